import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { expect, test } from 'vitest';
import { statusOf, textOf } from '../support/access.ts';
import { folder, serve, withNotes } from '../support/larder.ts';
import { dbhubOn } from '../support/servers.ts';

/** The real dbhub behind the built Larder, with no rule but the one given. */
async function shop(rule) {
  const files = folder();
  using database = new DatabaseSync(join(files, 'shop.db'));
  database.exec(`
    CREATE TABLE people (name TEXT); INSERT INTO people VALUES ('Bob'), ('bob'), ('Eve');
    CREATE TABLE orders (total INTEGER); CREATE TABLE secrets (word TEXT)`);
  const larder = await serve(
    folder({
      mcpServers: { db: dbhubOn(files) },
      rules: rule ? [{ tool: 'execute_sql', ...rule }] : [],
    }),
  );
  const { call, status } = await larder.connect('/mcp/db');
  async function run(sql) {
    const result = await call('execute_sql', { sql });
    const rows = result.isError
      ? undefined
      : JSON.parse(textOf(result)).data.statements.at(-1)?.rows;
    return { status: statusOf(result), rows, text: textOf(result) };
  }
  return { ...larder, run, status };
}

test('the statement decides, by the preset alone', async () => {
  const { run, lastCall, api } = await shop();
  await run("SELECT name FROM people WHERE name = 'Bob'");
  expect(await run("select name /* again */\n from people where name='Bob';")).toMatchObject({
    status: 'hit',
    rows: [{ name: 'Bob' }],
  });
  expect(await run("SELECT name FROM people WHERE name = 'bob'")).toMatchObject({
    status: 'miss',
    rows: [{ name: 'bob' }],
  });
  await run('SELECT count(*) FROM people');
  expect((await run('SELECT COUNT( * ) FROM people')).rows).toEqual([{ 'COUNT( * )': 3 }]);

  expect((await run("SELECT datetime('now')")).status).toBe('pass');
  expect((await run('SELECT count(*) FROM people')).status).toBe('hit');
  await api('PUT', '/operations/db/execute_sql', { ttl: 600 });
  for (const _ of [1, 2])
    expect((await run("INSERT INTO people VALUES ('Ann')")).status).toBe('write');
  expect((await lastCall()).reason.text).toContain('INSERT');
  expect(await run('SELECT count(*) FROM people')).toMatchObject({
    status: 'miss',
    rows: [{ 'count(*)': 5 }],
  });

  await run('SELECT * FROM people, orders');
  const [{ id }] = (await api('GET', '/entries?search=orders')).entries;
  expect((await api('GET', `/entries/${id}`)).flags.toSorted()).toEqual([
    'cross-join',
    'no-limit',
    'select-star',
  ]);
});

test.each([
  [undefined, 'INSERT INTO orders VALUES (1)', ['miss', 'miss', 'miss']],
  [{ byTable: true }, 'INSERT INTO main.ORDERS SELECT 1 FROM people', ['hit', 'miss', 'miss']],
  [{ byTable: true }, 'ALTER TABLE orders ADD COLUMN note TEXT', ['miss', 'miss', 'miss']],
])('with %j, after %s, people, orders and the schema are %j', async (rule, write, after) => {
  const { run, status } = await shop(rule);
  const readAll = async () => [
    (await run('SELECT * FROM people')).status,
    (await run('SELECT * FROM people WHERE EXISTS (SELECT 1 FROM orders)')).status,
    await status('search_objects', { object_type: 'table', detail_level: 'summary' }),
  ];
  await readAll();
  await run(write);
  expect(await readAll()).toEqual(after);
});

test('guards refuse with the cause, change nothing, and add the LIMIT', async () => {
  const { run, lastReason } = await shop({
    guards: { readOnly: true, tables: ['people'], limit: 2 },
  });
  expect((await run('SELECT name FROM people -- all')).rows).toHaveLength(2);
  expect((await run('DELETE FROM people')).text).toContain('only reads are allowed');
  expect(await lastReason()).toBe('refused');
  expect((await run('SELECT * FROM secrets')).text).toContain('secrets is not an allowed table');
  expect((await run('SELECT name FROM people')).status).toBe('hit');
  expect((await run('SELECT name FROM people LIMIT 9')).rows).toHaveLength(3);
});

test('SQL that breaks the parser is a write, and the next statement is parsed as usual', async () => {
  const { run } = await shop();
  expect((await run(`SELECT ${'1 + '.repeat(20_000)}1`)).status).toBe('write');
  await run('SELECT 1');
  expect((await run('SELECT 1')).status).toBe('hit');
});

test('a cost ceiling asks the dry run on a miss only, and refuses what it cannot check', async () => {
  const cost = {
    tool: 'dry_run',
    arguments: { job: { query: 'EXPLAIN {sql}' } },
    field: 'bytes',
    max: 100,
  };
  const { notes, call, status } = await withNotes({
    rules: [{ tool: 'echo', sql: 'query', guards: { cost } }],
    prepare: (server) =>
      server.define('dry_run', ({ job }) => ({
        content: [
          {
            type: 'text',
            text: JSON.stringify({ job, bytes: /size = (\d+)/.exec(job.query)?.[1] }),
          },
        ],
      })),
  });
  const cheap = { query: "SELECT '$&' FROM t WHERE size = 100" };
  expect([await status('echo', cheap), await status('echo', cheap)]).toEqual(['miss', 'hit']);
  expect(notes.calls[0].arguments).toEqual({ job: { query: `EXPLAIN ${cheap.query}` } });
  expect(
    textOf(await call('echo', { query: "SELECT 'bytes: 1' FROM t WHERE size = 101" })),
  ).toContain('101 is over the ceiling of 100');
  expect(textOf(await call('echo', { query: 'DELETE FROM t' }))).toContain('holds no "bytes"');
  expect([notes.count('dry_run'), notes.count('echo')]).toEqual([3, 1]);
});

test('guards without "sql" refuse what they cannot see', async () => {
  const { notes, call, status } = await withNotes({ rules: [{ guards: { readOnly: true } }] });
  expect(textOf(await call('find_note', { query: 'DROP TABLE users' }))).toContain('no "sql"');
  expect([notes.count('find_note'), await status('get_note')]).toEqual([0, 'miss']);
});

test('the cost of a plan is its total, not that of a step that a LIMIT cuts short', async () => {
  const plan = { 'Total Cost': 0.09, Plans: [{ 'Total Cost': 5500 }] };
  const cost = { tool: 'echo', arguments: { sql: '{sql}', plan }, field: 'Total Cost', max: 1000 };
  const { status } = await withNotes({
    rules: [{ tool: 'find_note', sql: 'query', guards: { cost } }],
  });
  expect(await status('find_note', { query: 'SELECT * FROM orders LIMIT 5' })).toBe('miss');
});
