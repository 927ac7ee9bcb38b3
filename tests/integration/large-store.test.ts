// Sizes are large enough for the tools to work in several pages and steps. tests/bench/store-load.ts has the timings.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { expect, test } from 'vitest';
import { folder, restarted, serveInProcess, withBuiltIns } from '../support/larder.ts';

const numbered = (count, make) => Array.from({ length: count }, (_, n) => make(n));

async function withValues(count, config, value = 1) {
  const larder = await serveInProcess(folder({ admin: { enabled: true }, ...config }));
  const session = await larder.connect();
  const items = numbered(count, (n) => ({ key: `key ${n}`, version: 'a', value }));
  await session.report('batch_store_data', { items });
  return { ...larder, ...session };
}

test('versions are counted and listed across pages, in the order they were stored', async () => {
  const { report } = await withValues(1000);
  const again = numbered(334, (n) => ({ key: `key ${999 - 3 * n}`, version: 'b', value: 2 }));
  const many = numbered(600, (version) => ({ key: 'many', version, value: 3 }));
  await report('batch_store_data', { items: [...again, ...many, { key: 'plain', value: 4 }] });
  expect(await report('get_version_stats')).toEqual({
    versionedKeys: 1001,
    totalVersions: 1934,
    conflicts: 335,
  });
  expect((await report('check_version_conflicts')).conflicts).toEqual([
    ...numbered(334, (n) => ({ key: `key ${3 * n}`, versions: ['a', 'b'] })),
    { key: 'many', versions: numbered(600, String) },
  ]);
  expect((await report('check_version_conflicts', { cursor: 1000 })).conflicts).toMatchObject([
    { key: 'key 999' },
    { key: 'many' },
  ]);
});

test.each([false, true])(
  'a pattern clears each matching key once, with transaction %s',
  async (transaction) => {
    const { report } = await withValues(1000);
    await report('store_data_with_version', { key: 'key 7', version: 'b', value: 2 });
    const operations = [{ id: 1, tool: 'clear_cache', arguments: { pattern: '*7' } }];
    const { results } = await report('batch', { operations, transaction });
    expect(JSON.parse(results[0].result.content[0].text)).toEqual({ removed: 100 });
    expect((await report('get_cache_stats')).storedEntries).toBe(900);
  },
);

test('a clear of one partition leaves the others, and their totals survive a restart', async () => {
  const larder = await withValues(700);
  const guest = await larder.guest('guest', { private: true });
  await guest.report('batch_store_data', {
    items: numbered(500, (n) => ({ key: `key ${n}`, value: 2 })),
  });
  await guest.report('batch_delete_data', { keys: ['key 0'] });
  expect(await larder.report('clear_cache')).toEqual({ removed: 700 });
  const next = await restarted(larder, undefined, '/mcp');
  const own = await next.connect('/mcp', '1.x', {}, guest.token);
  expect((await next.report('get_cache_stats')).storedEntries).toBe(0);
  expect((await own.report('get_cache_stats')).storedEntries).toBe(499);
  expect(await own.report('clear_cache')).toEqual({ removed: 499 });
});

test('a clear of one tool’s entries takes them all, and no others', async () => {
  const { report, status } = await withBuiltIns({ rules: [{ tool: '*', kind: 'read', ttl: 600 }] });
  const operations = numbered(450, (id) => ({ id, tool: 'notes__echo', arguments: { id } }));
  await report('batch', { operations });
  await status('notes__get_note', { id: 'a' });
  expect(await report('clear_cache', { server: 'notes', tool: 'echo' })).toEqual({ removed: 450 });
  expect(await status('notes__echo', { id: 449 })).toBe('miss');
  expect(await status('notes__get_note', { id: 'a' })).toBe('hit');
});

test('a large value evicts a batch of small ones at once, and the sweep evicts the rest', async () => {
  const { report, clock } = await withValues(1000, { store: { maxBytes: 40_000 } });
  const value = 'x'.repeat(30_000);
  expect((await report('store_data', { key: 'large', value })).evicted).toBe(200);
  clock.advance(10_000);
  expect((await report('get_cache_stats')).memoryUsage).toSatisfy(
    (bytes) => bytes > 39_900 && bytes <= 40_000,
  );
  expect(await report('retrieve_data', { key: 'large' })).toBe(value);
});

test.each([false, true])(
  'a clear gives the disk space back; made without auto_vacuum: %s',
  async (isOld) => {
    const first = await withValues(1000, {}, 'x'.repeat(4000));
    const path = join(first.home, 'store.db');
    const { report, clock } = await restarted(
      first,
      () => {
        using file = new DatabaseSync(path);
        if (isOld) file.exec('PRAGMA auto_vacuum = NONE; VACUUM');
      },
      '/mcp',
    );
    const bytes = () => statSync(path).size + statSync(`${path}-wal`).size;
    expect(bytes()).toBeGreaterThan(4e6);
    await report('clear_cache', { pattern: 'key ???' });
    clock.advance(10_000);
    expect(bytes()).toBeLessThan(1e6);
    expect((await report('get_cache_stats')).storedEntries).toBe(100);
  },
);
