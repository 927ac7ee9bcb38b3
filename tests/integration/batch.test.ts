import { describe, expect, test } from 'vitest';
import { CLIENTS, statusOf, textOf } from '../support/access.ts';
import { withBuiltIns } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';

const op = (id, tool, args = {}, ...depends_on) => ({ id, tool, arguments: args, depends_on });
const store = (id, value = id, ...after) => op(id, 'store_data', { key: id, value }, ...after);
const outcomes = ({ results }) =>
  results.map(({ success, skipped }) => (skipped ? 'skipped' : success));

/** Each call of `gate` waits until the test opens it. */
async function withGates(config) {
  const gates = new Map();
  const larder = await withBuiltIns({
    ...config,
    prepare: (notes) =>
      notes.define(
        'gate',
        ({ id }) => new Promise((resolve) => gates.set(id, () => resolve({ content: [] }))),
      ),
  });
  const gate = (id, ...after) => op(id, 'notes__gate', { id }, ...after);
  const arrived = (...ids) =>
    expect.poll(() => [...gates.keys()].toSorted((a, b) => a.localeCompare(b))).toEqual(ids);
  return { ...larder, gate, arrived, open: (...ids) => ids.forEach((id) => gates.get(id)()) };
}

test('an operation starts as soon as its own dependencies have finished', async () => {
  const { report, gate, arrived, open } = await withGates();
  const batch = report('batch', {
    operations: [gate('d', 'a', 'b'), gate('a'), gate('b'), gate('c', 'a')],
  });
  await arrived('a', 'b');
  open('a');
  await arrived('a', 'b', 'c');
  open('b');
  await arrived('a', 'b', 'c', 'd');
  open('c', 'd');
  const result = await batch;
  expect(result).toMatchObject({
    success_count: 4,
    failure_count: 0,
    total_duration_ms: 0,
    stats: { peak_parallel: 2 },
  });
  expect(result.results.map(({ id }) => id)).toEqual(['d', 'a', 'b', 'c']);
});

test.each([
  [{}, 10],
  [{ max_parallel: 3 }, 3],
  [{ mode: 'sequential', max_parallel: 3 }, 1],
])('%j runs %i at once', async (options, most) => {
  const { report } = await withBuiltIns();
  const operations = Array.from({ length: 12 }, (_, n) => op(n, 'notes__echo', { n }));
  expect(await report('batch', { operations, ...options })).toMatchObject({
    success_count: 12,
    stats: { peak_parallel: most },
  });
});

test.each([
  ['parallel', [true, false, 'skipped', 'skipped', false, false, true]],
  ['continue_on_error', [true, false, 'skipped', 'skipped', false, false, true]],
  ['sequential', [true, false, 'skipped', 'skipped', false, false, true]],
  ['failfast', [true, false, ...Array(5).fill('skipped')]],
  ['stop_on_error', [true, false, ...Array(5).fill('skipped')]],
])('in %s mode, failures end %j', async (mode, expected) => {
  const { report, notes } = await withBuiltIns({ server: { hiddenTools: ['say'] } });
  const operations = [
    store('a'),
    op('b', 'notes__refuse'),
    op('c', 'notes__set_note', {}, 'b'),
    store('d', 1, 'c'),
    op('e', 'nothing'),
    op('f', 'notes__say'),
    store('g'),
  ];
  const result = await report('batch', { operations, mode });
  expect([
    outcomes(result),
    result.results[1].error,
    notes.count('set_note') + notes.count('say'),
  ]).toEqual([expected, 'No luck', 0]);
});

test.each([
  [[store('a'), store('a')], '"a" is repeated'],
  [[store('a', 1, 'z')], '"z"'],
  [
    [store('x', 1, 'a'), store('a', 1, 'b'), store('b', 1, 'c'), store('c', 1, 'a')],
    'cycle: a -> b -> c -> a',
  ],
  [[store('a', 1, 'a')], 'cycle: a -> a'],
  [[op('inner', 'batch', { operations: [] })], 'nested'],
  [Array.from({ length: 1000 }, (_, n) => store(`k${n}`)), '1,000'],
])('a batch is refused before anything runs: %#', async (operations, cause) => {
  const { report, raw } = await withBuiltIns();
  const batch = { operations: [store('first'), ...operations] };
  expect(await report('batch', batch)).toEqual(failing(cause));
  await expect(raw('batch/execute', batch)).rejects.toMatchObject({
    code: -32_602,
    message: expect.stringContaining(cause),
  });
  expect((await report('get_cache_stats')).totalEntries).toBe(0);
});

test('a chain of 1,000 runs to its end, and one of none at once', async () => {
  const { report } = await withBuiltIns();
  const operations = Array.from({ length: 1000 }, (_, n) =>
    op(n, 'get_penetration_stats', {}, ...(n < 999 ? [n + 1] : [])),
  );
  expect([
    await report('batch', { operations }),
    await report('batch', { operations: [] }),
  ]).toMatchObject([{ success_count: 1000 }, { results: [] }]);
});

test('a refresh reaches each operation, and results past 16 MB are left out', async () => {
  const { report, status } = await withBuiltIns();
  await status('notes__echo');
  const refreshed = await report(
    'batch',
    { operations: [op('a', 'notes__echo')] },
    { meta: { 'larder/cache': 'refresh' } },
  );
  expect(statusOf(refreshed.results[0].result)).toBe('miss');
  await report('store_data', { key: 'big', value: 'x'.repeat(6e6) });
  const { results } = await report('batch', {
    operations: [1, 2, 3].map((id) => op(id, 'retrieve_data', { key: 'big' })),
  });
  expect(results.map(({ result }) => textOf(result).includes('left out'))).toEqual([
    false,
    false,
    true,
  ]);
});

describe.each(CLIENTS)('for a %s client', (kind) => {
  test('batch/execute takes the normal path, and reports progress', async () => {
    const { connect, notes } = await withBuiltIns();
    const { raw } = await connect('/mcp', kind);
    const get = (id, ...after) => op(id, 'notes__get_note', { id: 'a' }, ...after);
    const operations = [
      get('one'),
      get('two', 'one'),
      op('set', 'notes__set_note', { id: 'a', value: 'new' }, 'two'),
      get('three', 'set'),
    ];
    const progress = [];
    const { results, stats } = await raw(
      'batch/execute',
      { operations },
      { onprogress: (own) => progress.push(own) },
    );
    expect(results.map(({ result }) => statusOf(result))).toEqual(['miss', 'hit', 'write', 'miss']);
    expect([
      textOf(results[3].result),
      stats.cache_hits,
      notes.count('get_note'),
      progress[0],
    ]).toEqual(['new', 1, 2, { progress: 1, total: 4 }]);
  });

  test.each(['legacy', 'modern'])('a %s server’s question reaches the caller', async (era) => {
    const { connect } = await withBuiltIns({ era });
    const { report } = await connect('/mcp', kind, { 'elicitation/create': { action: 'decline' } });
    const question = {
      method: 'elicitation/create',
      params: { message: 'Sure?', requestedSchema: { type: 'object', properties: {} } },
    };
    const { results } = await report('batch', {
      operations: [op('a', 'notes__ask', { question })],
    });
    expect(textOf(results[0].result)).toContain('decline');
  });

  test('cancelling reaches the server, and stops the rest', async () => {
    const { connect, notes, gate, arrived, api } = await withGates();
    const cancel = new AbortController();
    const batch = (await connect('/mcp', kind)).call(
      'batch',
      { operations: [gate('a'), store('b')], mode: 'sequential' },
      { signal: cancel.signal },
    );
    await arrived('a');
    cancel.abort();
    await expect(batch).rejects.toThrow(/abort/i);
    await expect.poll(() => notes.cancelled).toEqual(['gate']);
    await expect.poll(() => api('GET', '/stats')).toMatchObject({ underWay: 0, entries: 0 });
  });
});

test('a timeout keeps what has finished, and says what may have run', async () => {
  const { report, gate, arrived, clock } = await withGates();
  const batch = report('batch', {
    operations: [store('a'), gate('b', 'a'), store('c', 1, 'b')],
    timeout: 2,
  });
  await arrived('b');
  clock.advance(2000);
  const result = await batch;
  expect([outcomes(result), result.results[1]]).toMatchObject([
    [true, false, 'skipped'],
    { duration_ms: 2000, ...failing('timed out after 2 s. The call may have run') },
  ]);
});

describe('a transaction', () => {
  test('sees its own writes, which nobody else does until all have succeeded', async () => {
    const { report, notes } = await withBuiltIns();
    await report('store_data', { key: 'old', value: 1 });
    const held = notes.hold('echo');
    const operations = [
      store('a'),
      op('clear', 'clear_cache', { pattern: 'o*' }),
      op('read', 'batch_retrieve_data', { keys: ['a', 'old'] }),
      op('wait', 'notes__echo'),
    ];
    const batch = report('batch', { operations, transaction: true, mode: 'sequential' });
    await held.arrived;
    const missing = async () =>
      (await report('batch_retrieve_data', { keys: ['a', 'old'] })).missing;
    expect(await missing()).toEqual(['a']);
    held.release();
    const { results, stats } = await batch;
    expect([
      JSON.parse(textOf(results[2].result)).missing,
      stats.transaction,
      await missing(),
    ]).toEqual([['old'], 'committed', ['old']]);
  });

  test.each([
    ['an operation fails', op('bad', 'notes__refuse')],
    ['an item is bad', op('bad', 'batch_store_data', { items: [{ key: 'x' }] })],
    ['a value cannot fit', store('big', 'x'.repeat(2000))],
  ])('changes nothing if %s', async (_what, bad) => {
    const { report } = await withBuiltIns({ store: { maxBytes: 1000 } });
    await report('store_data', { key: 'a', value: 'old' });
    const result = await report('batch', {
      operations: [store('a', 'new'), store('b'), bad],
      transaction: true,
    });
    expect(result).toMatchObject({ success_count: 0, stats: { transaction: 'rolled_back' } });
    expect(result.results[0]).toMatchObject(failing('Rolled back'));
    expect(await report('batch_retrieve_data', { keys: ['a', 'b'] })).toEqual({
      found: [{ key: 'a', value: 'old' }],
      missing: ['b'],
    });
  });

  test.each([
    ['notes__set_note'],
    ['notes__find_note'],
    ['clear_cache', { server: 'notes' }],
    ['force_gc'],
    ['preheat_keys'],
  ])('is refused with %s in it', async (tool, args) => {
    const { report, notes } = await withBuiltIns();
    expect(
      await report('batch', {
        operations: [store('a'), op('other', tool, args)],
        transaction: true,
      }),
    ).toEqual(failing('"other"'));
    expect([notes.calls, (await report('get_cache_stats')).totalEntries]).toEqual([[], 0]);
  });
});
