import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import * as fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { POSTGRESQL_FUNCTIONS } from '../../app/policy/sql/built-ins.ts';
import { clientOn, statusOf, textOf } from '../support/access.ts';
import { folder, serve } from '../support/larder.ts';
import { NO_POSTGRES, startPostgres } from '../support/postgres.ts';
import { dbhubAt } from '../../scripts/sample-home.ts';
import { dbhubOn } from '../support/servers.ts';

const TABLES = `
  CREATE TABLE t (id int, name text, data JSON_TYPE);
  INSERT INTO t VALUES (1, 'Ann', '{"a":"one"}'), (2, 'ann', '{"a":"two"}');
  CREATE TABLE log (id int);`;
const IN_POSTGRES = `${TABLES.replace('JSON_TYPE', 'jsonb')}
  CREATE SCHEMA other; CREATE TABLE other.t AS SELECT id, 'Other' AS name, data FROM t;
  CREATE FUNCTION truncate(text) RETURNS int LANGUAGE sql AS 'INSERT INTO public.log VALUES (9) RETURNING id';`;

const COMMON = [
  (id) => `select name from t where id = ${id}`,
  (id) => `SELECT name /* ${id} */ FROM t WHERE id = 1 -- ${id}`,
  (id) => `select id from t where name = '${id === 1 ? 'Ann' : 'ann'}'`,
  (id) => `select '--', '/*', '#', ${id} as n, '*/'`,
  (id) => `select 'a\\' as s, ${id} as n --'`,
  (id) => `select 1 as n /* /* */ , ${id} as m -- */`,
  (id) => `select 3 --${id}\n as n`,
  (id) => `select data ->> 'a' as a from t where id = ${id}`,
  () => 'select count(*) as n from log',
  () => 'select count(*) as n from log',
  (id) => `insert into log values (${id})`,
  (id) => `select 1 as n; insert into log values (${id})`,
  (id) => `update t set name = name || 'x' where id = ${id}`,
  () => 'begin',
  () => 'rollback',
  () => 'commit',
];
const POSTGRES_ONLY = [
  (id) => `select data #>> '{a}' as a from t where id = ${id}`,
  (id) => `select data #>> '{a}' as a from t where id = ${id} for no key update`,
  (id) => `select data #>> '{a}' from t for no key update; insert into log values (${id})`,
  (id) => `select 5 # ${id} as n`,
  (id) => `select $$--$$ as s, ${id} as n`,
  () => `select truncate('orders')`,
  (id) => `with new as (insert into log values (${id}) returning id) select id from new`,
];
const SQLITE_ONLY = [(id) => `select ${id} as [a--b], ${id} as n`, (id) => `select ${id} +  1`];

/** The same server on two equal databases, one of them behind Larder. */
async function twins(makeServer, rules = []) {
  const larder = await serve(folder({ mcpServers: { db: await makeServer() }, rules }));
  const transport = new StdioClientTransport({
    ...(await makeServer()),
    env: { HOME: folder() },
    stderr: 'ignore',
  });
  const clients = [
    await larder.connect('/mcp/db'),
    await clientOn(transport, '1.x', onTestFinished),
  ];
  const statuses = [];
  async function compare(sql) {
    const [cached, direct] = await Promise.all(
      clients.map(({ call }) => call('execute_sql', { sql })),
    );
    statuses.push(statusOf(cached));
    expect(rowsOf(cached), sql).toEqual(rowsOf(direct));
    return statusOf(cached);
  }
  return { ...larder, call: clients[0].call, compare, statuses };
}

function rowsOf(result) {
  return result.isError
    ? 'error'
    : JSON.parse(textOf(result)).data.statements.map(({ rows }) => rows);
}

/** Each statement is followed by one that differs only in a value, and then by itself. */
async function explore({ compare, statuses }, templates) {
  const statement = fc.tuple(fc.constantFrom(...templates), fc.constantFrom(1, 2));
  for (const [template, id] of await fc.sample(statement, { seed: 1, numRuns: 200 })) {
    for (const own of [id, 3 - id, id]) await compare(template(own));
  }
  return new Set(statuses);
}

/** Hides the database's name from the preset, so that Larder has to guess the dialect. */
const WITHOUT_DIALECT = { preset: false };
const EVERY_STATUS = new Set(['hit', 'miss', 'write', 'pass']);
const SQL_RULE = [{ tool: 'execute_sql', sql: 'sql' }];

test.each([{}, WITHOUT_DIALECT])(
  'on SQLite, with %j, Larder gives the rows that the database gives',
  async (settings) => {
    function makeServer() {
      const files = folder();
      using database = new DatabaseSync(join(files, 'shop.db'));
      database.exec(TABLES.replace('JSON_TYPE', 'text'));
      return { ...dbhubOn(files), ...settings };
    }
    expect(
      await explore(await twins(makeServer, 'preset' in settings ? SQL_RULE : []), [
        ...COMMON,
        ...SQLITE_ONLY,
      ]),
    ).toEqual(EVERY_STATUS);
  },
);

describe.skipIf(NO_POSTGRES)('on PostgreSQL', () => {
  let postgres;
  beforeAll(async () => void (postgres = await startPostgres()));
  afterAll(() => postgres.stop());
  const makeServer = async (settings) => ({
    ...dbhubAt((await postgres.database(IN_POSTGRES)).url, folder()),
    ...settings,
  });

  test.each([{}, WITHOUT_DIALECT])(
    'with %j, Larder gives the rows that the database gives',
    async (settings) => {
      expect(
        await explore(
          await twins(() => makeServer(settings), 'preset' in settings ? SQL_RULE : []),
          [...COMMON, ...POSTGRES_ONLY],
        ),
      ).toEqual(EVERY_STATUS);
    },
  );

  test('reads are passed in a transaction, and after SET until the server is restarted', async () => {
    const { compare, api, call } = await twins(makeServer);
    const statusesOf = async (...statements) => {
      const seen = [];
      for (const sql of statements) seen.push(await compare(sql));
      return seen.join(' ');
    };
    const [count, name] = ['select count(*) from log', 'select name from t where id = 1'];
    expect(
      await statusesOf(
        'begin',
        'insert into log values (1)',
        count,
        count,
        'rollback',
        count,
        count,
      ),
    ).toBe('write write pass pass write miss hit');
    expect(await statusesOf(name, 'set search_path = other', name, name)).toBe(
      'miss write pass pass',
    );
    await api('POST', '/servers/db/restart');
    expect(statusOf(await call('execute_sql', { sql: name }))).toBe('miss');
    expect(statusOf(await call('execute_sql', { sql: "select 'now()'::timestamp" }))).toBe('pass');
  });

  test('the readOnly guard refuses an INSERT behind a #', async () => {
    const { call } = await twins(makeServer, [{ tool: 'execute_sql', guards: { readOnly: true } }]);
    const sql = "select data #>> '{a}' from t for no key update; insert into log values (1)";
    expect(textOf(await call('execute_sql', { sql }))).toContain('Larder did not send');
  });

  test('no function that counts as built in could be a user’s', async () => {
    const { query } = await postgres.database();
    const rows = await query(
      'select proname, case aggkind when $$o$$ then aggnumdirectargs else pronargs end as pronargs, pronargdefaults, provariadic from pg_proc left join pg_aggregate on aggfnoid = pg_proc.oid',
    );
    const takes = (name, count) =>
      rows.some(
        ({ proname, pronargs, pronargdefaults, provariadic }) =>
          proname === name &&
          count >= pronargs - pronargdefaults &&
          (count <= pronargs || provariadic > 0),
      );
    const unknown = [...POSTGRESQL_FUNCTIONS].flatMap(([name, signatures]) =>
      signatures
        .filter((signature) => !takes(name, signature.replace(/[-+]/, '').length))
        .map((signature) => `${name}(${signature})`),
    );
    expect([POSTGRESQL_FUNCTIONS.size > 100, unknown]).toEqual([true, []]);
  });
});
