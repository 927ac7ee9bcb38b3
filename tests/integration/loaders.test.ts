import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folder, notesOnHttp, restarted, withBuiltIns } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';

/** Nothing says that find_note only reads, so the gateway itself neither caches nor merges it. */
const loading = (id, tool = 'notes__find_note') => ({
  key: id,
  loader: { tool, arguments: { id } },
});

async function withLoader() {
  const larder = await withBuiltIns();
  larder.notes.values.set('a', '{"n":1}').set('b', 'text').set('none', '[]');
  return { ...larder, get: (...args) => larder.report('get_with_protection', loading(...args)) };
}

describe('get_with_protection', () => {
  test('runs the loader once for all who ask, even if the first of them cancels, and stores its answer', async () => {
    const { notes, get, report, call } = await withLoader();
    const held = notes.hold('find_note');
    const cancel = new AbortController();
    const first = call('get_with_protection', loading('a'), { signal: cancel.signal }).catch(
      () => 'cancelled',
    );
    await held.arrived;
    const others = Promise.all([get('a'), get('a')]);
    await expect
      .poll(() => report('get_penetration_stats'))
      .toMatchObject({ loads: 1, merged: 2, underWay: 1 });
    cancel.abort();
    held.release();
    expect([await first, await others, await get('b')]).toEqual([
      'cancelled',
      [{ n: 1 }, { n: 1 }],
      'text',
    ]);
    expect([
      await get('a'),
      await report('retrieve_data', { key: 'a' }),
      notes.count('find_note'),
    ]).toEqual([{ n: 1 }, { n: 1 }, 2]);
  });

  test('remembers an empty answer for 30 s, and an error not at all', async () => {
    const { notes, get, report, clock } = await withLoader();
    expect([await get('none'), await get('none'), notes.count('find_note')]).toEqual([
      failing('nothing'),
      failing('nothing'),
      1,
    ]);
    expect(await report('clear_null_value_cache', { key: 'none' })).toEqual({ removed: 1 });
    await get('none');
    clock.advance(30_000);
    await get('none');
    await report('store_data', { key: 'none', value: 5 });
    expect([await get('none'), notes.count('find_note')]).toEqual([5, 3]);
    expect([await get('x', 'notes__refuse'), await get('x', 'notes__refuse')]).toEqual([
      failing('No luck'),
      failing('No luck'),
    ]);
    expect(await report('get_penetration_stats')).toMatchObject({
      loaderErrors: 2,
      emptyHits: 1,
      emptyKeys: 0,
    });
  });

  test('is never stale after a write to the loader’s server, across a restart too', async () => {
    const first = await withLoader();
    await first.get('b');
    await first.get('none');
    for (const id of ['b', 'none']) await first.call('notes__set_note', { id, value: 'new' });
    expect(await first.get('none')).toBe('new');
    const { report } = await restarted(first, undefined, '/mcp');
    expect([
      await report('retrieve_data', { key: 'b' }),
      await report('retrieve_data', { key: 'none' }),
    ]).toEqual([failing('write'), 'new']);
  });

  test.each([
    ['a write to its server', 'notes__set_note', { id: 'b', value: 'new' }, 'new'],
    ['a store of its key', 'store_data', { key: 'b', value: 'new' }, 'new'],
    ['a clear', 'clear_cache', {}, 'outside'],
    ['a clear by pattern', 'clear_cache', { pattern: '?*' }, 'outside'],
  ])(
    'neither joins nor stores a load that %s has overtaken',
    async (_what, tool, args, expected) => {
      const { notes, get, call } = await withLoader();
      const held = notes.hold('find_note');
      const old = get('b');
      await held.arrived;
      notes.values.set('b', 'outside');
      await call(tool, args);
      expect(await get('b')).toBe(expected);
      held.release();
      expect([await old, await get('b')]).toEqual(['text', expected]);
    },
  );

  test('ends with a clear of its server, or a change to a file that its loader depends on', async () => {
    const path = join(folder(), 'a.txt');
    writeFileSync(path, '1');
    const { notes, report, api } = await withBuiltIns({
      rules: [{ tool: 'get_note', files: [path] }],
    });
    const get = () => report('get_with_protection', loading('a', 'notes__get_note'));
    for (const [value, change] of [
      ['one', () => {}],
      ['two', () => report('clear_cache', { server: 'notes' })],
      ['three', () => writeFileSync(path, '2')],
    ]) {
      notes.values.set('a', value);
      await change();
      expect([await get(), await get()]).toEqual([value, value]);
    }
    expect(await api('GET', '/stats')).toMatchObject({ hits: 3, misses: 3 });
  });

  test('outlasts the clearing of another server’s entry', async () => {
    const [{ notes, remote }, other] = [await notesOnHttp(), await notesOnHttp()];
    const mcpServers = { notes: { url: remote.url }, other: { url: other.remote.url } };
    const { report, call, api, clock } = await withBuiltIns({ mcpServers });
    notes.values.set('a', 'one');
    const get = () => report('get_with_protection', loading('a', 'notes__get_note'));
    async function clearEntryOf(server) {
      await call(`${server}__get_note`, { id: 'b' });
      const { entries } = await api('GET', `/entries?server=${server}`);
      for (const { id } of entries) await api('DELETE', `/entries/${id}`);
    }
    await get();
    notes.values.set('a', 'two');
    const before = (await api('GET', '/entries?server=@store')).entries;
    await clearEntryOf('other');
    clock.advance(1);
    expect(await get()).toBe('one');
    expect((await api('GET', '/entries?server=@store')).entries).toMatchObject([
      { fetchedAt: before[0].fetchedAt },
    ]);
    await clearEntryOf('notes');
    expect(await get()).toBe('two');
  });

  test('never evicts what a caller has stored', async () => {
    const { notes, report } = await withBuiltIns({ store: { maxEntries: 1 } });
    notes.values.set('a', 'loaded');
    await report('store_data', { key: 'own', value: 1 });
    expect([
      await report('get_with_protection', loading('a')),
      await report('retrieve_data', { key: 'own' }),
    ]).toEqual(['loaded', 1]);
  });

  test.each([
    'notes__set_note',
    'notes__set_then_fail',
    'store_data',
    'get_with_protection',
    'batch',
  ])('refuses %s as a loader', async (tool) => {
    const { notes, get } = await withLoader();
    expect([await get('a', tool), notes.calls]).toEqual([failing('cannot be a loader'), []]);
  });
});

test('preheat_keys stores what it is given, and fetches a proxied entry again', async () => {
  const { notes, report, call, clock } = await withLoader();
  for (const _ of [1, 2]) await call('notes__get_note', { id: 'b' });
  await report('store_data', { key: 'held', value: 1 });
  const [{ key: id }] = (await report('get_hot_keys', { minAccess: 1 })).hotKeys;
  notes.values.set('b', 'later');
  clock.advance(50_000);
  expect(
    await report('preheat_keys', { keys: ['given', id, 'held', 'unknown'], data: { given: 0 } }),
  ).toEqual({
    success: expect.toSatisfy(
      (keys) => new Set(keys).symmetricDifference(new Set(['given', id, 'held'])).size === 0,
    ),
    failed: [{ key: 'unknown', ...failing('No entry') }],
  });
  clock.advance(50_000);
  expect(await call('notes__get_note', { id: 'b' })).toMatchObject({
    content: [{ text: 'later' }],
    _meta: { 'larder/cache': { status: 'hit' } },
  });
  expect([
    await report('retrieve_data', { key: 'given' }),
    await report('get_preheating_stats'),
  ]).toMatchObject([0, { requested: 4, stored: 1, refetched: 1, warmed: 1, failed: 1 }]);
});
