import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import * as fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import list from '../../app/policy/sql/postgresql-functions.json' with { type: 'json' };
import { CATALOG_QUERY, signaturesIn } from '../../scripts/postgresql-functions.ts';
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
  CREATE FUNCTION truncate(text) RETURNS int LANGUAGE sql AS 'INSERT INTO public.log VALUES (9) RETURNING id';
  CREATE FUNCTION area(text) RETURNS int LANGUAGE sql AS 'INSERT INTO public.log VALUES (8) RETURNING id';
  CREATE VIEW v AS SELECT id FROM t;`;

const EXPLORING = [
  'select format_type(23, null)',
  "select pg_get_viewdef('v')",
  "select pg_catalog.pg_get_viewdef('v'::regclass, true)",
  `select attname, pg_catalog.format_type(atttypid, atttypmod), pg_get_expr(adbin, adrelid), col_description(attrelid, attnum)
   from pg_attribute left join pg_attrdef on (adrelid, adnum) = (attrelid, attnum) where attrelid = 't'::regclass and attnum > 0 order by attnum`,
  `select relname, obj_description(oid, 'pg_class'), pg_get_userbyid(relowner) from pg_class
   where relname operator(pg_catalog.~) '^(t)$' collate pg_catalog.default and pg_table_is_visible(oid)`,
  "select pg_get_indexdef(indexrelid), pg_size_pretty(pg_indexes_size('t')) from pg_index where indrelid = to_regclass('t')",
  "select pg_get_constraintdef(oid), conkey[1] from pg_constraint where conrelid = 't'::regclass",
  "select pg_get_function_arguments(oid), pg_get_function_result(oid) from pg_proc where proname = 'truncate'",
  "select has_table_privilege('t', 'select'), current_schemas(true), pg_get_serial_sequence('t', 'id')",
  'select count(*) form t',
  'select id,, name from t where id in (1, 2',
  "select lower(name) from t were name = 'ann",
];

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
  (id) => `select count(*) form log where id = ${id}`,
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
  () => `select area('orders')`,
  () => 'select format_type(23, null) as type',
  // PostgreSQL runs these, and the parser does not know their syntax.
  (id) => `select ${id} between symmetric 2 and 0 as inside`,
  (id) => `select truncate('orders') between symmetric ${id} and 0 as inside`,
  (id) => `select area('orders') between symmetric ${id} and 0 as inside`,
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

  test('the list of functions is what the database’s catalog gives', async () => {
    const { query } = await postgres.database(IN_POSTGRES);
    const actual = signaturesIn(await query(CATALOG_QUERY));
    const [{ server_version_num: number }] = await query('SHOW server_version_num');
    // Another version has other functions. It must still not find that one of those listed may write.
    const differing = Object.entries(list.functions).filter(([name, signatures]) =>
      Math.floor(number / 10_000) === list.version
        ? actual[name] !== signatures
        : actual[name]?.includes('v:') && !signatures.includes('v:'),
    );
    expect([Object.keys(list.functions).length > 1000, differing]).toEqual([true, []]);
  });

  test('exploring the schema and typing mistakes keep the cache, also under the readOnly guard', async () => {
    const { compare } = await twins(makeServer, [
      { tool: 'execute_sql', guards: { readOnly: true } },
    ]);
    await compare('select * from t');
    for (const sql of EXPLORING) expect(await compare(sql), sql).not.toBe('write');
    expect(await compare('select * from t')).toBe('hit');
  });
});
