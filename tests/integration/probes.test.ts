import { expect, test } from 'vitest';
import { textOf } from '../support/access.ts';
import { restarted, withNotes, TRUSTING } from '../support/larder.ts';

function withProbe() {
  return withNotes({
    rules: TRUSTING,
    server: { probe: { tool: 'checksum', arguments: { of: 'all' }, every: 5 } },
    prepare: (notes) =>
      notes.define('checksum', ({ of }) => ({
        content: [{ type: 'text', text: JSON.stringify([of, ...notes.values]) }],
        isError: notes.failing === true,
        _meta: { request: notes.calls.length },
      })),
  });
}

test('a probe is called only when an entry is wanted, and at most once in its interval', async () => {
  const { notes, call, status, clock } = await withProbe();
  clock.advance(20_000);
  await call('get_current_time');
  await call('set_note', { id: 'a', value: 'old' });
  expect(notes.count('checksum')).toBe(0);
  await Promise.all(['a', 'b', 'c'].map((id) => call('get_note', { id })));
  clock.advance(4999);
  expect(await status('get_note', { id: 'a' })).toBe('hit');
  expect(notes.calls.filter(({ name }) => name === 'checksum')).toMatchObject([
    { arguments: { of: 'all' } },
  ]);
  clock.advance(1);
  expect(await status('get_note', { id: 'a' })).toBe('hit');
  expect(notes.count('checksum')).toBe(2);
});

test('a changed answer ends every entry of the server', async () => {
  const { notes, call, status, clock, lastReason } = await withProbe();
  await call('get_note', { id: 'a' });
  await call('echo');
  notes.values.set('a', 'new');
  clock.advance(5000);
  expect(textOf(await call('get_note', { id: 'a' }))).toBe('new');
  expect(await lastReason()).toBe('probe-changed');
  expect(await status('echo')).toBe('miss');
});

test('a failed probe is a miss, and is not tried again within its interval', async () => {
  const { notes, status, clock, lastReason } = await withProbe();
  await status('echo');
  notes.failing = true;
  clock.advance(5000);
  expect(await status('echo')).toBe('miss');
  expect(await status('echo')).toBe('miss');
  expect(await lastReason()).toBe('probe-failed');
  expect(notes.count('checksum')).toBe(2);
  notes.failing = false;
  clock.advance(5000);
  expect(await status('echo')).toBe('hit');
});

test('the TTL caps the age, however long the probe stays the same', async () => {
  const { status, clock } = await withProbe();
  await status('echo');
  clock.advance(60_000);
  expect(await status('echo')).toBe('miss');
});

test.each([
  [false, 'hit'],
  [true, 'miss'],
])('after a restart with the data changed: %s, a read is a %s', async (changed, expected) => {
  const larder = await withProbe();
  await larder.call('echo');
  const { status } = await restarted(larder, () => changed && larder.notes.values.set('a', 'new'));
  expect(await status('echo')).toBe(expected);
});

test('a write that is undone from outside is noticed, though the answer is what it was', async () => {
  const { notes, call, clock } = await withProbe();
  await call('get_note', { id: 'a' });
  await call('set_note', { id: 'a', value: 'written' });
  await call('get_note', { id: 'a' });
  notes.values.clear();
  clock.advance(5000);
  expect(textOf(await call('get_note', { id: 'a' }))).toBe('nothing');
});
