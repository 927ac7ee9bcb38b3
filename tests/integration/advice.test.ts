import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { textOf } from '../support/access.ts';
import { restarted, withNotes } from '../support/larder.ts';

const text = (value) => ({ content: [{ type: 'text', text: String(value) }] });
const adviceOf = async ({ api }, query = '') => (await api('GET', `/advice${query}`)).servers[0];

/** Each call of find_note takes 200 ms. */
async function observed() {
  const larder = await withNotes();
  const find = larder.notes.tools.get('find_note');
  const { run } = find;
  find.run = (args) => {
    larder.clock.skip(200);
    return run(args);
  };
  async function work() {
    for (const value of ['first', 'second', 'third']) {
      await larder.call('set_note', { id: 'changing', value });
      for (const id of ['changing', 'steady']) await larder.call('find_note', { id });
    }
  }
  await work();
  return { ...larder, work };
}

test('advice gives what would have been saved, with a TTL and tags, and applying it saves just that', async () => {
  const larder = await observed();
  const { api, call, work, operation } = larder;
  expect(await adviceOf(larder)).toMatchObject({
    savedCalls: 2,
    savedMs: 400,
    reads: [{ tool: 'find_note', calls: 6, ttl: 60, tags: ['id:{id}', 'id'] }],
    writes: [{ tool: 'set_note', invalidates: ['id:{id}'] }],
  });
  await api('POST', '/advice/notes', {});
  await work();
  expect(await operation('find_note')).toMatchObject({ kind: 'read', hits: 2 });
  expect(textOf(await call('find_note', { id: 'changing' }))).toBe('third');
  expect((await adviceOf(larder)).reads).toEqual([]);

  // get_note was cached without tags before, and must still end with the write.
  await call('get_note', { id: 'changing' });
  await call('set_note', { id: 'changing', value: 'last' });
  expect(textOf(await call('get_note', { id: 'changing' }))).toBe('last');
});

test('tags are not advised where a write was seen to change another record', async () => {
  const larder = await observed();
  await larder.call('set_note', { id: 'changing', value: 'x' });
  larder.notes.values.set('steady', 'changed along with it');
  await larder.call('find_note', { id: 'steady' });
  expect(await adviceOf(larder)).toMatchObject({
    savedCalls: 0,
    reads: [{ tags: ['*'] }],
    writes: [],
  });
});

test('the TTL is long enough for the repeats, and too short for the changes', async () => {
  const larder = await withNotes();
  for (const seconds of [0, 200, 200, 700]) {
    larder.clock.advance(seconds * 1000);
    if (seconds === 700) larder.notes.values.set('a', 'new');
    await larder.call('find_note', { id: 'a' });
  }
  expect((await adviceOf(larder)).reads).toMatchObject([{ ttl: 900, savedCalls: 2 }]);
});

test('a tool that may act is never advised, however steady its answer, nor one whose answers change', async () => {
  const larder = await withNotes({
    prepare(notes) {
      notes.define('send_email', () => text('sent'));
      notes.define('get_ticket', () => text(notes.calls.length));
    },
  });
  for (const tool of ['send_email', 'send_email', 'get_ticket', 'get_ticket'])
    await larder.call(tool);
  expect(await adviceOf(larder)).toMatchObject({
    reads: [],
    withheld: [{ tool: 'send_email' }, { tool: 'get_ticket' }],
  });
  expect(
    (await larder.request('POST', '/api/advice/notes', { tools: ['send_email'] })).status,
  ).toBe(409);
});

test('a read that is left out counts as the write that it stays', async () => {
  const larder = await withNotes({
    prepare: (notes) => notes.define('list_notes', () => text('none')),
  });
  for (const tool of ['find_note', 'list_notes', 'find_note']) await larder.call(tool);
  expect((await adviceOf(larder)).savedCalls).toBe(1);
  expect(await adviceOf(larder, '?without=notes/list_notes')).toMatchObject({
    savedCalls: 0,
    reads: [{ tool: 'find_note' }],
  });
  await larder.api('POST', '/advice/notes', { tools: ['find_note'] });
  expect((await larder.operation('list_notes')).kind).toBe('write');
});

test('what was seen outlasts a restart, as digests alone', async () => {
  const before = await observed();
  const after = await restarted(before);
  expect((await adviceOf(after)).savedCalls).toBe(2);
  const stored = readdirSync(before.home)
    .filter((name) => name.startsWith('larder.db'))
    .map((name) => readFileSync(join(before.home, name), 'latin1'));
  expect(stored.join('')).not.toMatch(/steady|third/);
});

test('a write with two ids is advised to drop the records of both', async () => {
  const larder = await observed();
  const { notes, call, api } = larder;
  notes.define('transfer', ({ to_id }) => text(notes.values.set(to_id, 'received').size));
  await call('transfer', { id: 'changing', to_id: 'other' });
  await api('POST', '/advice/notes', {});
  await call('find_note', { id: 'steady' });
  await call('transfer', { id: 'changing', to_id: 'steady' });
  expect(textOf(await call('find_note', { id: 'steady' }))).toBe('received');
});

test('no tag is advised for ids of different things, even if they have had a value in common', async () => {
  const comments = new Set(['7', '8']);
  const larder = await withNotes({
    prepare(notes) {
      notes.define('get_comments', ({ id }) => text(id === 'post' ? [...comments] : ''));
      notes.define('delete_comment', ({ id }) => text(comments.delete(id)));
    },
  });
  for (const id of ['7', 'gone', 'gone']) {
    await larder.call('delete_comment', { id });
    for (const own of ['post', '7', 'post']) await larder.call('get_comments', { id: own });
  }
  expect(await adviceOf(larder)).toMatchObject({ reads: [{ tags: ['*'] }], writes: [] });
  await larder.api('POST', '/advice/notes', {});
  expect((await larder.operation('get_comments')).checksLeft).toBe(5);
  await larder.call('get_comments', { id: 'post' });
  await larder.call('delete_comment', { id: '8' });
  expect(textOf(await larder.call('get_comments', { id: 'post' }))).toBe('');
});
