import { describe, expect, test } from 'vitest';
import { textOf } from '../support/access.ts';
import { restarted, withNotes, TRUSTING } from '../support/larder.ts';

const rules = [
  { tool: 'get_note', ttl: 600, tags: ['note:{id}'] },
  { tool: 'find_note', kind: 'read', tags: ['lists'] },
  { tool: 'set_note', invalidates: ['note:{id}', 'lists'] },
];
const READS = [
  ['get_note', { id: 'a' }],
  ['get_note', { id: 'b' }],
  ['get_note', {}],
  ['find_note', {}],
  ['echo', {}],
];

async function statuses({ status }) {
  const all = [];
  for (const read of READS) all.push(await status(...read));
  return all.join(' ');
}

test.each([
  [
    'what it names, and what could not name itself',
    'set_note',
    { id: 'a' },
    'miss hit miss miss hit',
  ],
  ['one label for each element', 'set_note', { id: ['a', 'b'] }, 'miss miss miss miss hit'],
  ['everything where a value is missing', 'set_note', {}, 'miss miss miss miss miss'],
  ['everything without invalidates', 'set_then_fail', { id: 'a' }, 'miss miss miss miss miss'],
])('a write drops %s', async (_case, tool, args, after) => {
  const larder = await withNotes({ rules });
  await statuses(larder);
  await larder.call(tool, args);
  expect(await statuses(larder)).toBe(after);
});

test('while a write is under way, only its own scope goes unstored', async () => {
  const { notes, call, status, lastReason } = await withNotes({ rules });
  const held = notes.hold('set_note');
  const write = call('set_note', { id: 'a', value: 'new' });
  await held.arrived;
  await call('get_note', { id: 'a' });
  expect(await lastReason()).toBe('write-open');
  await call('get_note', { id: 'b' });
  held.release();
  await write;
  expect(textOf(await call('get_note', { id: 'a' }))).toBe('new');
  expect(await status('get_note', { id: 'b' })).toBe('hit');
});

test('a large tag is gone at once, from calls and from the figures, also across a restart', async () => {
  const larder = await withNotes({ rules: [...rules, ...TRUSTING] });
  for (let page = 0; page < 40; page++) await larder.call('find_note', { page });
  await larder.call('get_note', { id: 'b' });
  await larder.call('find_note', { page: 39 });
  await larder.call('set_note', { id: 'a', value: 'new' });
  expect((await larder.api('GET', '/stats')).entries).toBe(1);
  expect((await larder.api('GET', '/entries')).entries).toMatchObject([{ tags: ['note:b'] }]);
  expect(await larder.status('find_note', { page: 39 })).toBe('miss');
  expect(await larder.lastReason()).toBe('written');

  const { status, clock } = await restarted(larder);
  expect(await status('find_note', { page: 38 })).toBe('miss');
  clock.advance(5000);
  expect(await status('find_note', { page: 37 })).toBe('miss');
  expect(await status('find_note', { page: 38 })).toBe('hit');
  expect(await status('find_note', { page: 39 })).toBe('hit');
});

describe('a changed rule', () => {
  test('that gives tags does not keep entries that earlier writes passed over', async () => {
    const { call, api } = await withNotes({ rules: rules.slice(2) });
    await call('get_note', { id: 'a' });
    await call('set_note', { id: 'a', value: 'new' });
    await api('PUT', '/rules', { rules });
    expect(textOf(await call('get_note', { id: 'a' }))).toBe('new');
  });

  test('widens a write that is under way', async () => {
    const { notes, call, api } = await withNotes({ rules });
    const held = notes.hold('set_note');
    const write = call('set_note', { id: 'a', value: 'new' });
    await held.arrived;
    await api('PUT', '/rules', { rules: [] });
    await call('get_note', { id: 'a' });
    held.release();
    await write;
    expect(textOf(await call('get_note', { id: 'a' }))).toBe('new');
  });

  test('that is only a TTL keeps the entries and their tags', async () => {
    const { call, status, api } = await withNotes({ rules });
    await call('get_note', { id: 'a' });
    await api('PUT', '/operations/notes/get_note', { ttl: 900 });
    expect(await status('get_note', { id: 'a' })).toBe('hit');
    await call('set_note', { id: 'a' });
    expect(await status('get_note', { id: 'a' })).toBe('miss');
  });

  test('made on an outdated list is refused', async () => {
    const { request } = await withNotes({ rules });
    expect((await request('PUT', '/api/rules', { rules: [], was: rules.slice(1) })).status).toBe(
      409,
    );
    expect((await request('PUT', '/api/rules', { rules: [], was: rules })).body).toEqual({
      rules: [],
    });
  });
});

test('ignored arguments are left out of the key, and still reach the server', async () => {
  const { notes, status } = await withNotes({ rules: [{ ignoreArgs: ['trace', 'options.why'] }] });
  const first = { id: 1, trace: 'x', options: { why: 'a', deep: true } };
  await status('echo', first);
  expect(notes.calls[0].arguments).toEqual(first);
  expect(await status('echo', { id: 1, options: { why: 'b', deep: true } })).toBe('hit');
  expect(await status('echo', { id: 1, options: { why: 'b', deep: false } })).toBe('miss');
});
