import { describe, expect, test } from 'vitest';
import { statusOf, textOf } from '../support/access.ts';
import { notesOnHttp, withNotes } from '../support/larder.ts';

const A = { id: 'a' };
const seen = (result) => `${statusOf(result)} ${textOf(result)}`;

/** A Larder that holds the note "old", which the server has since changed unseen. */
async function holdingOld(rule, config) {
  const larder = await withNotes({
    rules: [{ tool: 'get_note', ttl: 10, ...rule }],
    prepare(notes) {
      const get = notes.tools.get('get_note');
      const { run } = get;
      get.run = (args) =>
        notes.failing ? { content: [{ type: 'text', text: 'down' }], isError: true } : run(args);
    },
    ...config,
  });
  larder.notes.values.set('a', 'old');
  await larder.call('get_note', A);
  larder.notes.values.set('a', 'new');
  return { ...larder, read: async (meta) => seen(await larder.call('get_note', A, { meta })) };
}

describe('errorTtl', () => {
  test('keeps an error result for that long, and a write drops it', async () => {
    const { call, status, clock } = await withNotes({
      rules: [{ errorTtl: 5, staleWhileRevalidate: 60 }],
    });
    const args = { result: { content: [], isError: true } };
    await call('answer', args);
    expect(await call('answer', args)).toMatchObject({
      isError: true,
      _meta: { 'larder/cache': { status: 'hit' } },
    });
    clock.advance(5000);
    expect(await status('answer', args)).toBe('miss');
    await call('set_note', A);
    expect(await status('answer', args)).toBe('miss');
  });

  test('keeps a protocol error with its code and data', async () => {
    const { notes, call } = await withNotes({ rules: [{ errorTtl: 5 }] });
    const failures = [
      await call('refuse').catch((error) => error),
      await call('refuse').catch((error) => error),
    ];
    expect(failures[1]).toMatchObject({
      code: -32_050,
      data: { retry: false },
      message: failures[0].message,
    });
    expect(notes.count('refuse')).toBe(1);
  });
});

describe('staleWhileRevalidate', () => {
  test('answers at once, marked stale, while one fetch renews the entry', async () => {
    const { notes, read, clock } = await holdingOld({ staleWhileRevalidate: 20 });
    clock.advance(15_000);
    const held = notes.hold('get_note');
    expect(await read()).toBe('stale old');
    expect(await read()).toBe('stale old');
    await held.arrived;
    held.release();
    await expect.poll(() => read()).toBe('hit new');
    expect(notes.count('get_note')).toBe(2);
  });

  test.each([
    ['its window', ({ clock }) => clock.skip(15_000)],
    ['a write', ({ call }) => call('set_note', { id: 'b' })],
    ['a clear', ({ api }) => api('DELETE', '/entries?tool=get_note')],
  ])('does not outlive %s', async (_what, end) => {
    const larder = await holdingOld({ staleWhileRevalidate: 20, staleIfError: 100 });
    larder.clock.advance(15_000);
    await end(larder);
    expect(await larder.read()).toBe('miss new');
  });
});

describe('staleIfError', () => {
  test('stands in for an error, which does not replace it, until its window ends', async () => {
    const { notes, read, clock, lastReason } = await holdingOld({ staleIfError: 20, errorTtl: 5 });
    clock.advance(15_000);
    notes.failing = true;
    expect(await read()).toBe('stale old');
    expect(await read()).toBe('stale old');
    expect(await lastReason()).toBe('stale-on-error');
    clock.advance(15_000);
    expect(await read()).toBe('miss down');
  });

  test('stands in while a remote server is away', async () => {
    const { notes, remote, read, clock } = await holdingOld({ staleIfError: 60 });
    clock.advance(15_000);
    remote.close();
    expect(await read()).toBe('stale old');
    expect(await read()).toBe('stale old');
    expect(await read()).toBe('stale old');
    await notesOnHttp('legacy', notes, remote.port);
    clock.advance(20_000);
    expect(await read()).toBe('miss new');
  });

  test('does not outlive a write made while the failing fetch was under way', async () => {
    const { notes, call, read, clock } = await holdingOld({ staleIfError: 20 });
    clock.advance(15_000);
    notes.failing = true;
    const held = notes.hold('get_note');
    const reading = read();
    await held.arrived;
    await call('set_note', A);
    held.release();
    expect(await reading).toBe('miss down');
  });
});

describe('a client may ask to', () => {
  const mode = (value) => ({ 'larder/cache': value });

  test('refresh, which replaces the entry', async () => {
    const { notes, read } = await holdingOld();
    expect(await read(mode('refresh'))).toBe('miss new');
    expect(await read()).toBe('hit new');
    expect(notes.calls[1]._meta).toBeUndefined();
  });

  test('refresh, which an older fetch does not undo', async () => {
    const { notes, read, clock } = await holdingOld();
    clock.advance(10_000);
    const held = notes.hold('get_note');
    const older = read();
    await held.arrived;
    notes.values.set('a', 'newest');
    await read(mode('refresh'));
    held.release();
    expect(await older).toBe('miss new');
    expect(await read()).toBe('hit newest');
  });

  test('bypass, which leaves the entry alone, but not to keep a write from invalidating', async () => {
    const { call, read } = await holdingOld();
    expect(await read(mode('bypass'))).toBe('pass new');
    expect(await read()).toBe('hit old');
    await call('set_note', { id: 'b' }, { meta: mode('bypass') });
    expect(await read()).toBe('miss new');
  });

  test('do nothing else', async () => {
    await expect((await holdingOld()).read(mode('fresh'))).rejects.toThrow('"refresh" or "bypass"');
  });
});

describe('preheating', () => {
  const preheats = (larder) => async () => (await larder.api('GET', '/stats')).preheats;

  test('renews a hot entry before it expires, and only while it stays hot', async () => {
    const larder = await holdingOld({}, { preheat: { enabled: true, minHits: 2 } });
    const { notes, read, clock } = larder;
    await read();
    await read();
    clock.advance(9000);
    await expect.poll(preheats(larder)).toBe(1);
    clock.advance(2000);
    expect(await read()).toBe('hit new');
    expect((await larder.api('GET', '/entries')).entries[0].hits).toBe(3);
    clock.advance(10_000);
    expect(await read()).toBe('miss new');
    expect(notes.count('get_note')).toBe(3);
  });

  test.each([
    [{ enabled: true, minHits: 1, callsPerMinute: 2 }, 2],
    [{ minHits: 1 }, 0],
  ])('with %j renews %i of five entries', async (preheat, renewed) => {
    const larder = await withNotes({ preheat });
    const ids = [1, 2, 3, 4, 5];
    for (const id of [...ids, ...ids]) await larder.call('echo', { id });
    larder.clock.advance(59_000);
    await expect.poll(preheats(larder)).toBe(renewed);
    larder.clock.advance(1000);
    const after = await Promise.all(ids.map((id) => larder.status('echo', { id })));
    expect(after.filter((status) => status === 'hit')).toHaveLength(renewed);
  });
});

test('the stale check measures the share of hits that differed, and mends them', async () => {
  const { read, operation } = await holdingOld({}, { staleCheck: { enabled: true, share: 1 } });
  const figures = () => operation('get_note');
  expect(await read()).toBe('hit old');
  await expect.poll(figures).toMatchObject({ checked: 1, staleRate: 1 });
  expect(await read()).toBe('hit new');
  await expect.poll(figures).toMatchObject({ checked: 2, staleRate: 0.5, hits: 2, misses: 1 });
});

describe('auto-tuning', () => {
  async function tuned(autoTune, rounds, change) {
    const { notes, read, clock, operation, api } = await holdingOld({}, { autoTune });
    notes.values.set('a', 'old');
    for (let round = 0; round < rounds; round++) {
      clock.advance((await operation('get_note')).ttl * 1000);
      if (change) notes.values.set('a', `value ${round}`);
      await read();
    }
    const { tuning } = await api('GET', '/advice');
    return [(await operation('get_note')).ttl, tuning.map(({ from, to }) => `${from} to ${to}`)];
  }
  const bounds = { enabled: true, minTtl: 4, maxTtl: 30 };

  test('lengthens a TTL up to the bound while answers stay the same', async () => {
    expect(await tuned(bounds, 31, false)).toEqual([30, ['20 to 30', '10 to 20']]);
  });

  test('shortens a TTL down to the bound while they change', async () => {
    expect(await tuned(bounds, 7, true)).toEqual([4, ['5 to 4', '10 to 5']]);
  });

  test.each([
    { ...bounds, enabled: false },
    { ...bounds, minTtl: 20 },
  ])('with %j leaves it alone', async (autoTune) => {
    expect(await tuned(autoTune, 11, false)).toEqual([10, []]);
  });
});
