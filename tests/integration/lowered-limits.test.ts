import { describe, expect, test } from 'vitest';
import { writeConfig } from '../support/access.ts';
import { folder, restarted, serveInProcess, withBuiltIns, withFiles } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';

const numbered = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const LOWER = { store: { maxEntries: 4 } };

async function withValues(count = 10, config = {}) {
  const larder = await serveInProcess(folder(config));
  const session = await larder.connect();
  const items = numbered(count, (n) => ({
    key: `key ${n}`,
    value: 'x'.repeat(100 + (n % 10) * 10),
  }));
  await session.report('batch_store_data', { items });
  return { ...larder, ...session };
}

const heldIn = async ({ api }) => (await api('GET', '/stats')).stored.entries;

describe('a lowered limit applies at once to', () => {
  test.each([
    ['maxEntries', 5, 'entries'],
    ['maxBytes', 1000, 'bytes'],
  ])('cache.%s', async (limit, most, figure) => {
    const { call, api } = await withBuiltIns();
    const operations = numbered(500, (id) => ({ id, tool: 'notes__echo', arguments: { id } }));
    await call('batch', { operations });
    await api('PUT', '/settings', { cache: { [limit]: most } });
    expect((await api('GET', '/stats'))[figure]).toSatisfy((own) => own > 0 && own <= most);
  });

  test.each([{ maxFiles: 2 }, { maxBytes: 250 }])('files %j', async (files) => {
    const { put, read, api, clock } = await withFiles();
    for (const name of 'abcde') {
      await read(put(name, name.repeat(100)));
      clock.skip(1);
    }
    await api('PUT', '/settings', { files });
    const held = (await api('GET', '/files')).files.map(({ path }) => path.at(-1));
    expect(held.toSorted()).toEqual(['d', 'e']);
  });

  test('memory', async () => {
    const { call, api } = await withBuiltIns({ memory: { limit: 2 ** 50 } });
    for (const _ of 'ab') await call('notes__echo');
    await api('PUT', '/settings', { memory: { limit: 1024 } });
    // Raising it again shows that the tier was emptied by the change, and not by asking for its size.
    await api('PUT', '/settings', { memory: { limit: 2 ** 50 } });
    expect((await api('GET', '/memory')).tier.entries).toBe(0);
  });
});

describe('with consent', () => {
  test.each([
    [10, LOWER, 6],
    [10, { store: { maxBytes: 500 } }, 8],
    [2500, LOWER, 2496],
  ])('of %i values, %j evicts the %i that its preview counts', async (count, body, evicts) => {
    const larder = await withValues(count);
    const { api, report, notified } = larder;
    await report('retrieve_data', { key: 'key 0' });
    expect(await api('POST', '/settings/preview', body)).toEqual({ evicts });
    expect([await heldIn(larder), (await api('GET', '/settings')).store.maxEntries]).toEqual([
      count,
      100_000,
    ]);
    expect(await api('PUT', `/settings?evict=${evicts}`, body)).toMatchObject({
      ...body,
      evicted: evicts,
    });
    expect([await heldIn(larder), await larder.notices(), notified]).toEqual([
      count - evicts,
      '',
      [],
    ]);
    expect([
      await report('retrieve_data', { key: 'key 0' }),
      await report('retrieve_data', { key: 'key 1' }),
    ]).toEqual(['x'.repeat(100), failing('Evicted')]);
  });

  test('no more go than were agreed to', async () => {
    const larder = await withValues();
    expect((await larder.api('PUT', '/settings?evict=2', LOWER)).evicted).toBe(2);
    expect(await larder.notices()).toContain('4 stored values are over');
    expect(await larder.api('POST', '/settings/preview', {})).toEqual({ evicts: 4 });
    expect((await larder.api('PUT', '/settings?evict=100', {})).evicted).toBe(4);
    expect([await heldIn(larder), await larder.notices()]).toEqual([4, '']);
  });

  test('a revert evicts too', async () => {
    const larder = await withValues(0, LOWER);
    const { api, report } = larder;
    await api('PUT', '/settings', { store: { maxEntries: 50 } });
    await report('batch_store_data', { items: numbered(10, (n) => ({ key: `${n}`, value: n })) });
    const [{ id }] = (await api('GET', '/settings/history')).revisions;
    expect(await api('GET', `/settings/history/${id}/preview`)).toEqual({ evicts: 6 });
    expect((await api('POST', `/settings/history/${id}/revert?evict=6`)).evicted).toBe(6);
    expect(await heldIn(larder)).toBe(4);
  });

  test('a store that refuses when full evicts nothing', async () => {
    const larder = await withValues(10, { store: { whenFull: 'refuse' } });
    expect(await larder.api('POST', '/settings/preview', LOWER)).toEqual({ evicts: 0 });
    expect((await larder.api('PUT', '/settings?evict=10', LOWER)).evicted).toBe(0);
    expect(await larder.notices()).toContain('6 stored values are over');
  });

  test('nor does a variable', async () => {
    const { service, home, clock } = await withValues();
    await service.stop();
    const larder = await serveInProcess(home, clock.restarted(), { MAX_ENTRIES: '4' });
    expect((await larder.api('PUT', '/settings?evict=10', {})).evicted).toBe(0);
    expect(await larder.notices()).toContain(
      '6 stored values are over the limit that MAX_ENTRIES sets',
    );
  });

  test('a bad number, or a bad setting, changes nothing', async () => {
    const larder = await withValues();
    const statuses = [
      await larder.request('PUT', '/api/settings?evict=all', LOWER),
      await larder.request('PUT', '/api/settings?evict=9', { store: { maxEntries: 0 } }),
      await larder.request('POST', '/api/settings/preview', { store: { maxEntries: 0 } }),
      await larder.request('GET', '/api/settings/history/7/preview'),
    ].map(({ status }) => status);
    expect([statuses, await heldIn(larder), await larder.notices()]).toEqual([
      [400, 400, 400, 404],
      10,
      '',
    ]);
  });
});

describe('without consent', () => {
  test.each([
    ['a plain PUT', async (larder) => (await larder.api('PUT', '/settings', LOWER), larder)],
    [
      'an edit of config.json',
      async (larder) => (
        writeConfig(larder.home, LOWER),
        await larder.api('POST', '/reload'),
        larder
      ),
    ],
    [
      'an edit while stopped',
      (larder) => restarted(larder, () => writeConfig(larder.home, LOWER), '/mcp'),
    ],
  ])('%s evicts nothing, and neither does the next write', async (_how, lower) => {
    const larder = await lower(await withValues());
    const { report, clock, notices, notified } = larder;
    expect(await notices()).toContain('6 stored values are over the store’s limit');
    expect(await report('store_data', { key: 'new', value: 1 })).toEqual(
      failing('store.maxEntries'),
    );
    expect(await report('store_data', { key: 'key 0', value: 1 })).toMatchObject({
      stored: 'key 0',
    });
    clock.advance(10_000);
    expect(await heldIn(larder)).toBe(10);

    await report('batch_delete_data', { keys: ['key 0'] });
    clock.advance(2000);
    expect([await notices(), notified.length]).toEqual([expect.stringContaining('5 stored'), 1]);
    await report('batch_delete_data', { keys: numbered(6, (n) => `key ${n}`) });
    clock.advance(2000);
    expect(await notices()).toBe('');
    expect((await report('store_data', { key: 'new', value: 1 })).evicted).toBe(1);
  });

  test('an eviction that a large value has begun does not go on to the lower limit', async () => {
    const larder = await withValues(1000, { store: { maxBytes: 170_000 } });
    await larder.report('store_data', { key: 'large', value: 'x'.repeat(80_000) });
    await larder.api('PUT', '/settings', LOWER);
    larder.clock.advance(10_000);
    expect(await heldIn(larder)).toBeGreaterThan(500);
  });
});
