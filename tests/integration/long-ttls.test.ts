import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { dbhubAt } from '../../scripts/sample-home.ts';
import { CLIENTS, readConfig, statusOf, textOf } from '../support/access.ts';
import { computer } from '../support/command.ts';
import { folder, restarted, serveInProcess, withNotes } from '../support/larder.ts';
import { NO_POSTGRES, startPostgres } from '../support/postgres.ts';
import { textResult, tickets } from '../support/records.ts';

const HOUR_MS = 3_600_000;
const AGED = { tool: 'get_note', ttl: 28_800, showAge: true };
const A = { id: 'a' };
const argumentsOf = async ({ raw }, tool) =>
  Object.keys(
    (await raw('tools/list')).tools.find(({ name }) => name === tool).inputSchema.properties ?? {},
  );

describe('with showAge', () => {
  test.each(CLIENTS)(
    'a hit tells a %s client its age, and larder_refresh renews the entry',
    async (client) => {
      const larder = await withNotes({ rules: [AGED], client });
      const { call, clock, notes } = larder;
      const first = await call('get_note', A);
      notes.values.set('a', 'changed outside');
      clock.advance(3 * HOUR_MS);
      const { content } = await call('get_note', { ...A, larder_refresh: false });
      expect(content).toEqual([
        ...first.content,
        { type: 'text', text: expect.stringMatching(/3 hours old.*larder_refresh: true/) },
      ]);

      const fresh = await call('get_note', { ...A, larder_refresh: true });
      expect([statusOf(fresh), fresh.content.length, textOf(fresh)]).toEqual([
        'miss',
        1,
        'changed outside',
      ]);
      expect(await call('get_note', A)).toMatchObject({
        content: [{ text: 'changed outside' }, { text: expect.stringContaining('0 seconds') }],
      });
      expect(JSON.stringify(notes.calls)).not.toContain('larder_refresh');
      expect((await larder.api('GET', '/entries')).entries).toMatchObject([{ arguments: A }]);
    },
  );

  test('only that tool is listed with the argument, clients are told, and no approval is lost', async () => {
    const larder = await withNotes({ server: { holdChanges: true } });
    expect(await argumentsOf(larder, 'get_note')).not.toContain('larder_refresh');
    await larder.api('PUT', '/operations/notes/get_note', { ttl: 28_800, showAge: true });
    await expect.poll(() => larder.heard('tools/list_changed').length).toBeGreaterThan(0);
    expect(await argumentsOf(larder, 'get_note')).toContain('larder_refresh');
    expect(await argumentsOf(await larder.connect(), 'notes__get_note')).toContain(
      'larder_refresh',
    );
    expect(await argumentsOf(larder, 'echo')).not.toContain('larder_refresh');
    expect((await larder.api('GET', '/flags')).flags).toEqual([]);
  });

  test('a client that still has the argument after the rule is gone gets fresh answers', async () => {
    const { call, notes, api } = await withNotes({ rules: [AGED] });
    await call('get_note', A);
    await api('PUT', '/rules', { rules: [{ tool: 'get_note', ttl: 28_800 }] });
    for (const value of ['one', 'two']) {
      notes.values.set('a', value);
      expect(textOf(await call('get_note', { ...A, larder_refresh: true }))).toBe(value);
    }
    expect(JSON.stringify(notes.calls)).not.toContain('larder_refresh');
  });

  test('a write loses the argument too, and a tool keeps one of its own by that name', async () => {
    const inputSchema = { type: 'object', properties: { larder_refresh: { type: 'string' } } };
    const { call, notes } = await withNotes({
      rules: [{ showAge: true }],
      prepare: (own) => own.define('get_own', (args) => textResult(args), { inputSchema }),
    });
    await call('set_note', { ...A, larder_refresh: true });
    expect(JSON.stringify(notes.calls)).not.toContain('larder_refresh');
    expect(textOf(await call('get_own', { larder_refresh: 'mine' }))).toContain('mine');
  });

  test('the age follows a short form, which stays the same', async () => {
    const { call, clock } = await withNotes({
      shorten: { enabled: true },
      rules: [{ ...AGED, tool: 'list_tickets', kind: 'read' }],
      prepare: (notes) => notes.define('list_tickets', () => textResult(tickets(20))),
    });
    const first = await call('list_tickets');
    clock.advance(600_000);
    expect((await call('list_tickets')).content.map(({ text }) => text)).toEqual([
      textOf(first),
      expect.stringContaining('10 minutes'),
    ]);
  });
});

describe('with minDuration', () => {
  async function withReports(rule) {
    const larder = await withNotes({
      rules: [{ tool: 'get_report', kind: 'read', ttl: 28_800, ...rule }],
      prepare: (notes) =>
        notes.define(
          'get_report',
          ({ ms }) => (larder.clock.skip(larder.took ?? ms), textResult('report')),
        ),
    });
    larder.twice = async (ms) => [
      await larder.status('get_report', { ms }),
      await larder.status('get_report', { ms }),
    ];
    return larder;
  }

  test('a slow answer is kept, and a quick one stays live', async () => {
    const { twice, lastReason } = await withReports({ minDuration: 1 });
    expect([await twice(1000), await twice(999)]).toEqual([
      ['miss', 'hit'],
      ['miss', 'miss'],
    ]);
    expect(await lastReason()).toBe('too-quick');
  });

  test('the entries that are held follow a new value', async () => {
    const { twice, api } = await withReports({});
    await twice(10);
    await twice(2000);
    await api('PUT', '/operations/notes/get_report', { ttl: 28_800, minDuration: 1 });
    expect((await api('GET', '/entries')).entries).toMatchObject([
      { arguments: { ms: 2000 }, fetchMs: 2000, savedMs: 2000 },
    ]);
  });

  test('slow calls and entries say what was asked, took and saved, and sort by it', async () => {
    const { twice, api } = await withReports({});
    for (const ms of [3000, 2000, 2000]) await twice(ms);
    expect((await api('GET', '/history')).slowCalls).toMatchObject([
      { arguments: { ms: 3000 }, durationMs: 3000, calls: 2, savedMs: 3000 },
      { arguments: { ms: 2000 }, durationMs: 2000, calls: 4, savedMs: 6000 },
    ]);
    const firstBy = async (sort) =>
      (await api('GET', `/entries?sort=${sort}`)).entries[0].arguments.ms;
    expect([await firstBy('fetchMs'), await firstBy('savedMs')]).toEqual([3000, 2000]);
  });

  test('an older answer is not served after a newer one that was too quick to keep', async () => {
    const larder = await withReports({ minDuration: 1, ttl: 10, staleWhileRevalidate: 1000 });
    await larder.twice(2000);
    larder.took = 5;
    larder.clock.advance(20_000);
    expect(await larder.status('get_report', { ms: 2000 })).toBe('stale');
    await expect.poll(async () => (await larder.api('GET', '/entries')).total).toBe(0);
  });
});

test('an entry is fetched again for its own token, and as the owner after a restart', async () => {
  const first = await withNotes({ rules: [{ ttl: 28_800 }] });
  const guest = await first.guest('guest', { private: true }, '/mcp/notes');
  await guest.call('get_note', A);
  const [{ id }] = (await first.api('GET', '/entries')).entries;
  first.notes.values.set('a', 'second');
  expect(await first.api('POST', `/entries/${id}/refresh`)).toEqual({ id });
  const hit = await guest.call('get_note', A);
  expect([statusOf(hit), textOf(hit)]).toEqual(['hit', 'second']);

  const { api } = await restarted(first);
  first.notes.values.set('a', 'third');
  const renewed = await api('POST', `/entries/${id}/refresh`);
  expect((await api('GET', '/entries')).entries.map((entry) => entry.id)).toEqual([renewed.id]);
  expect(textOf((await api('GET', `/entries/${renewed.id}`)).value)).toBe('third');
});

test('a TTL for an unknown tool that runs SQL caches its queries, and not its writes', async () => {
  const inputSchema = { type: 'object', properties: { sql: { type: 'string' } } };
  const { api, status } = await withNotes({
    prepare: (notes) => notes.define('run', () => textResult('done'), { inputSchema }),
  });
  await api('PUT', '/operations/notes/run', { ttl: 28_800 });
  const statuses = [];
  for (const sql of ['select 1', 'select 1', 'delete from t', 'delete from t'])
    statuses.push(await status('run', { sql }));
  expect(statuses).toEqual(['miss', 'hit', 'write', 'write']);
  await expect(api('PUT', '/operations/notes/run', { ttl: 600, probe: true })).rejects.toThrow(
    'PostgreSQL',
  );
});

describe.skipIf(NO_POSTGRES)('on PostgreSQL', () => {
  const SHOP = `CREATE TABLE orders AS SELECT 1 AS id; CREATE TABLE orders_archive AS SELECT 2 AS id;
    CREATE SCHEMA old; CREATE TABLE old.orders AS SELECT 3 AS id; CREATE VIEW recent AS SELECT * FROM orders;
    CREATE MATERIALIZED VIEW totals AS SELECT count(*) FROM orders`;
  let postgres;
  beforeAll(async () => void (postgres = await startPostgres()));
  afterAll(() => postgres.stop());

  async function withShop() {
    const database = await postgres.database(SHOP);
    const larder = await serveInProcess(
      folder({ mcpServers: { shop: dbhubAt(database.url, folder()) } }),
    );
    const { status } = await larder.connect('/mcp/shop');
    return { ...larder, database, ask: (sql) => status('execute_sql', { sql }) };
  }

  test('the probe sees changes from outside, and not a query or a vacuum', async () => {
    const { api, ask, database, clock, operation } = await withShop();
    await ask('select 1');
    expect(await operation('execute_sql')).toMatchObject({ offersProbe: true });
    expect(
      await api('PUT', '/operations/shop/execute_sql', { ttl: 28_800, probe: true }),
    ).toMatchObject({ offersProbe: false });
    const later = () => (clock.advance(5000), ask('select * from recent'));
    await later();
    for (const change of [
      'INSERT INTO orders VALUES (4)',
      'UPDATE orders SET id = 5',
      'DELETE FROM old.orders',
      'TRUNCATE orders_archive',
      'REFRESH MATERIALIZED VIEW totals',
      'CREATE OR REPLACE VIEW recent AS SELECT * FROM orders WHERE id > 9',
      'ALTER TABLE orders_archive INHERIT orders',
      'ALTER TABLE orders_archive NO INHERIT orders',
      'ALTER TABLE old.orders RENAME TO former',
      'ALTER TABLE old.former SET SCHEMA public',
      'DROP TABLE orders_archive',
    ]) {
      await expect.poll(later).toBe('hit');
      await database.query(change);
      await expect.poll(later, { message: change }).toBe('miss');
    }
    await expect.poll(later).toBe('hit');
    for (const harmless of [
      'SELECT * FROM orders',
      'VACUUM ANALYZE orders',
      'CREATE TEMP TABLE mine AS SELECT 1',
    ])
      await database.query(harmless);
    expect(await later()).toBe('hit');
  });

  test('entries are listed, exported and cleared by the tables that they name', async () => {
    const { api, ask, service, headers } = await withShop();
    const queries = [
      'select *\nfrom orders',
      'select * from public.ORDERS o join orders_archive a on a.id = o.id',
      'select * from old.orders',
      "select 'orders' from orders_archive",
      'with orders as (select 1) select * from orders',
      'select * from recent',
    ];
    for (const sql of queries) await ask(sql);
    const naming = async (table) =>
      (await api('GET', `/entries?table=${table}&sort=fetchedAt&order=asc`)).entries.map(
        ({ sql }) => queries.indexOf(sql),
      );
    expect([
      await naming('orders'),
      await naming('public.orders'),
      await naming('Old.Orders'),
    ]).toEqual([[0, 1, 2], [0, 1], [2]]);
    expect((await api('GET', '/entries/tables')).tables).toEqual([
      { name: 'orders', entries: 3 },
      { name: 'orders_archive', entries: 2 },
      { name: 'recent', entries: 1 },
    ]);
    const csv = await (
      await fetch(`${service.url}/api/export/entries?format=csv&table=old.orders`, { headers })
    ).text();
    expect(csv).toMatch(/"sql","fetchMs","savedMs"\r\n.*"select \* from old.orders",[\d.]+,0\r\n$/);

    expect(await api('DELETE', '/entries?table=orders')).toEqual({ removed: 3 });
    const statuses = [];
    for (const sql of queries) statuses.push(await ask(sql));
    expect(statuses).toEqual(['miss', 'miss', 'miss', 'hit', 'hit', 'hit']);
  });

  test('the status says when state on the connection has stopped caching, until a restart', async () => {
    const { api, ask } = await withShop();
    const uncached = async () => (await api('GET', '/status')).uncached;
    await ask('create temp table mine as select 1');
    expect(await uncached()).toEqual([
      { server: 'shop', why: expect.stringContaining('CREATE TEMP') },
    ]);
    await api('POST', '/servers/shop/restart');
    expect(await uncached()).toEqual([]);
  });

  test('a connected client keeps its entries through a typing mistake and a look at the schema', async () => {
    const { larder, write, start, home } = computer({ rules: [{ ttl: 28_800 }] });
    const path = write('.cursor/mcp.json', {
      mcpServers: { shop: dbhubAt((await postgres.database(SHOP)).url, folder()) },
    });
    await larder('connect', 'cursor', '--yes');
    expect(readConfig(home).mcpServers).toHaveProperty('shop');
    const { status } = await start(JSON.parse(readFileSync(path, 'utf8')).mcpServers.shop);
    const statuses = [];
    for (const sql of [
      'select * from orders',
      'select count(*) form orders',
      "select pg_get_viewdef('recent')",
      'select now()',
      'select * from orders',
    ])
      statuses.push(await status('execute_sql', { sql }));
    expect(statuses).toEqual(['miss', 'pass', 'pass', 'pass', 'hit']);
  });
});
