import { expect, test } from 'vitest';
import { statusOf, textOf } from '../support/access.ts';
import { restarted, withNotes } from '../support/larder.ts';

const ID = { id: 'a' };
const PENDING = '{"status":"pending"}';

/** `read` resolves once any check that it has set off is over. */
async function polled(config) {
  const larder = await withNotes(config);
  const checked = async () => (await larder.operation('get_note')).checked;
  async function read(afterMs = 0) {
    larder.clock.advance(afterMs);
    const result = await larder.call('get_note', ID);
    return `${statusOf(result)} ${textOf(result)}`;
  }
  const checks = (count) => expect.poll(checked).toBe(count);
  return { ...larder, read, checks };
}

test('an answer that says its work is unfinished is neither stored nor shared with a repeat', async () => {
  const { notes, read, lastReason } = await polled();
  notes.values.set('a', PENDING);
  expect(await read()).toEqual(`miss ${PENDING}`);
  expect(await read()).toEqual(`miss ${PENDING}`);
  expect(await lastReason()).toBe('unfinished');

  const held = notes.hold('get_note');
  const first = read();
  await held.arrived;
  notes.values.set('a', 'done');
  const repeat = read();
  held.release();
  expect(await first).toEqual(`miss ${PENDING}`);
  expect(await repeat).toBe('miss done');
  expect(await read()).toBe('hit done');
});

test('a TTL of the person’s own makes a tool trusted, for as long as it is set', async () => {
  const { notes, read, api } = await polled({ rules: [{ tool: 'get_note', ttl: 60 }] });
  notes.values.set('a', PENDING);
  await read();
  expect(await read(5000)).toEqual(`hit ${PENDING}`);
  expect(notes.count('get_note')).toBe(1);
  await api('PUT', '/rules', { rules: [] });
  expect(await read()).toBe(`miss ${PENDING}`);
});

test('a hit is checked only when its entry is over 2 s old, and only until five checks have agreed', async () => {
  const { notes, read, checks, operation } = await polled();
  await read();
  expect(await read(2000)).toBe('hit nothing');
  expect(notes.count('get_note')).toBe(1);
  for (let count = 1; count <= 5; count++) {
    expect(await read(2001)).toBe('hit nothing');
    await checks(count);
  }
  expect(await read(2001)).toBe('hit nothing');
  expect(await read(2001)).toBe('hit nothing');
  expect(notes.count('get_note')).toBe(6);
  expect((await operation('get_note')).checksLeft).toBe(0);
});

test('a poll that nothing gives away sees one old answer, and costs no more calls than it makes', async () => {
  const larder = await polled();
  const { notes, read, checks, operation } = larder;
  await read();
  notes.values.set('a', 'new');
  const held = notes.hold('get_note');
  expect(await read(3000)).toBe('hit nothing');
  await held.arrived;
  const during = read();
  await expect.poll(() => larder.service.stats().underWay).toBe(1);
  held.release();
  expect(await during).toBe('merged new');
  await checks(1);
  notes.values.set('a', 'newer');
  expect(await read()).toBe('pass newer');
  expect(notes.count('get_note')).toBe(3);
  expect(await operation('get_note')).toMatchObject({
    kind: 'pass',
    changing: true,
    why: expect.stringContaining('changed'),
  });
  expect(await (await restarted(larder)).status('get_note', ID)).toBe('pass');
});

test.each([
  ['PUT', '', { ttl: 30 }, 0],
  ['DELETE', '/checks', undefined, 5],
])('%s on the operation%s overrules that', async (method, path, body, checksLeft) => {
  const { notes, read, checks, api } = await polled();
  await read();
  notes.values.set('a', 'new');
  await read(3000);
  await checks(1);
  expect(await api(method, `/operations/notes/get_note${path}`, body)).toMatchObject({
    kind: 'read',
    checksLeft,
  });
  expect(await read()).toBe('miss new');
  expect(await read()).toBe('hit new');
});

test('a check that fails drops the entry, and is not sent again', async () => {
  const { remote, read, api, operation } = await polled({ server: { retries: 2 } });
  await read();
  let refused = 0;
  remote.intercept = () => (refused++, new Response('', { status: 503 }));
  expect(await read(3000)).toBe('hit nothing');
  await expect.poll(async () => (await api('GET', '/entries')).total).toBe(0);
  expect(refused).toBe(1);
  expect((await operation('get_note')).kind).toBe('read');
});

test('a call that selects an action always runs, and drops what it may have changed', async () => {
  let current;
  const { call } = await withNotes({
    prepare: (notes) =>
      notes.define(
        'context',
        ({ operation, name }) => ({
          content: [{ type: 'text', text: (current = operation === 'set' ? name : current) }],
        }),
        { annotations: { readOnlyHint: true } },
      ),
  });
  const seen = [];
  for (const name of ['staging', 'prod', 'staging']) {
    seen.push(statusOf(await call('context', { operation: 'set', name })));
    seen.push(textOf(await call('context', { operation: 'get' })));
  }
  expect(seen).toEqual(['write', 'staging', 'write', 'prod', 'write', 'staging']);
});

test('a check of a hit is not sent if the server, once started, lists its tool as a write', async () => {
  const before = await withNotes();
  const { notes } = before;
  expect(await before.status('get_note', { id: 'a' })).toBe('miss');
  await (await before.connect('/mcp/notes')).call('get_note', { id: 'a' });
  const { status, clock, operation } = await restarted(before, () =>
    notes.define('get_note', () => ({ content: [] }), { annotations: { readOnlyHint: false } }),
  );
  clock.advance(3000);
  expect(await status('get_note', { id: 'a' })).toBe('hit');
  await expect.poll(() => operation('get_note')).toMatchObject({ kind: 'write' });
  expect(await status('echo')).toBe('miss');
  expect(notes.count('get_note')).toBe(2);
});

test('a tool that gives each session its own answer is found out before another session’s first hit', async () => {
  let count = 0;
  const larder = await withNotes({
    prepare: (notes) =>
      notes.define(
        'get_instructions',
        () => ({ content: [{ type: 'text', text: `session ${++count}` }] }),
        { annotations: { readOnlyHint: true } },
      ),
  });
  const other = await larder.connect('/mcp/notes');
  expect(textOf(await larder.call('get_instructions'))).toBe('session 1');
  expect(textOf(await larder.call('get_instructions'))).toBe('session 1');
  expect(textOf(await other.call('get_instructions'))).toBe('session 2');
  expect(await larder.status('get_instructions')).toBe('pass');
});

test('a tool that answers two sessions alike is compared once for each definition, also after a restart', async () => {
  const larder = await withNotes();
  const other = await larder.connect('/mcp/notes');
  await larder.call('get_note', ID);
  expect(await other.status('get_note', ID)).toBe('miss');
  expect(await larder.lastReason()).toBe('other-session');
  await larder.call('get_note', { id: 'b' });
  expect(await other.status('get_note', { id: 'b' })).toBe('hit');
  expect(await (await restarted(larder)).status('get_note', ID)).toBe('hit');
});
