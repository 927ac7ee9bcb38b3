import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Removals, SAVED_REMOVALS } from '../../app/cache/entries/removals.ts';
import { Database } from '../../app/database/database.ts';
import { Notices } from '../../app/runtime/notices.ts';
import {
  folder,
  notesOnHttp,
  restarted,
  serve,
  serveInProcess,
  TRUSTING,
  withBuiltIns,
  withNotes,
} from '../support/larder.ts';

const A = { id: 'a' };
const TAGGED = [
  { tool: 'get_note', tags: ['note:{id}'] },
  { tool: 'set_note', invalidates: ['note:{id}'] },
];
const write = ({ call }) => call('set_note', { id: 'a', value: 'new' });

describe.each([
  ['at once', 0],
  ['after a sweep', 5000],
])('after a restart %s, a miss says', (_when, waitMs) => {
  test.each([
    ['Invalidated by a write: set_note', {}, write],
    ['Invalidated by a write: set_note', { rules: [...TAGGED, ...TRUSTING] }, write],
    ['Entry expired', {}, ({ clock }) => clock.skip(60_000)],
    ['Cleared by hand', {}, ({ api }) => api('DELETE', '/entries')],
    ['Cleared by hand', {}, ({ api }) => api('DELETE', '/entries?tool=get_note')],
    ['Evicted to stay within the limits', { cache: { maxEntries: 1 } }, ({ call }) => call('echo')],
    [
      'Its rule changed',
      {},
      async ({ api }) => {
        for (const ttl of [0, 60]) await api('PUT', '/operations/notes/get_note', { ttl });
      },
    ],
    [
      'The server stopped, restarted or changed',
      {},
      ({ api }) => api('POST', '/servers/notes/restart'),
    ],
  ])('%s', async (text, config, end) => {
    const before = await withNotes({ rules: TRUSTING, ...config });
    await before.call('get_note', A);
    await end(before);
    before.clock.advance(waitMs);
    const { call, lastCall, lastReason } = await restarted(before);
    await call('get_note', A);
    expect((await lastCall()).reason.text).toBe(text);
    await call('get_note', { id: 'other' });
    expect(await lastReason()).toBe('first');
  });
});

test('a write is still the reason after kill -9', async () => {
  const { remote } = await notesOnHttp();
  const home = folder({ mcpServers: { notes: { url: remote.url } }, rules: TAGGED });
  const killed = await serve(home);
  const session = await killed.connect('/mcp/notes');
  await session.call('get_note', A);
  await write(session);
  await killed.running.stop('SIGKILL');
  const { connect, lastReason } = await serveInProcess(home);
  await (await connect('/mcp/notes')).call('get_note', A);
  expect(await lastReason()).toBe('written');
});

test('a call whose tool has changed, and so has a new key, was asked before', async () => {
  const before = await withNotes();
  await before.call('echo');
  const { call, lastReason } = await restarted(
    before,
    () => (before.notes.tools.get('echo').definition.title = 'New'),
  );
  await call('echo');
  expect(await lastReason()).toBe('tool-changed');
});

test('so was a call that failed', async () => {
  const before = await withNotes();
  before.remote.intercept = () => new Response('', { status: 503 });
  await before.call('echo').catch(() => {});
  const { call, lastCall } = await restarted(before, () => (before.remote.intercept = undefined));
  await call('echo');
  expect((await lastCall()).reason.text).toBe(
    'Its earlier answer was not stored: Errors are not stored',
  );
});

test('a stored value that has expired is not reported as never stored', async () => {
  const before = await withBuiltIns();
  await before.report('store_data', { key: 'a', value: 1, ttl: 1 });
  before.clock.advance(5000);
  const { report } = await restarted(before, undefined, '/mcp');
  expect((await report('retrieve_data', { key: 'a' })).error).toContain('expired');
});

test('the path of a changed file is not saved, as its entry may be encrypted', () => {
  const path = join(folder(), 'larder.db');
  const database = new Database(path, new Notices());
  const removals = new Removals(database);
  const reason = { code: 'file-changed', detail: '/plans/merger.txt' };
  removals.save(['key'], reason);
  expect([removals.find('key'), new Removals(database).find('key')]).toEqual([
    reason,
    { code: 'file-changed' },
  ]);
  database.close();
  expect(readFileSync(path).includes('merger')).toBe(false);
});

test('only so many removals are saved, and then a first call says that it may not be', () => {
  const database = new Database(undefined, new Notices());
  const removals = new Removals(database);
  const ids = Array.from({ length: SAVED_REMOVALS + 1 }, (_, n) => `key ${n}`);
  expect(removals.unknown()).toEqual({ code: 'first' });
  database.transaction(() => removals.save(ids, { code: 'cleared' }));
  expect([removals.find('key 0'), removals.find('key 1'), removals.unknown().detail]).toEqual([
    undefined,
    { code: 'cleared' },
    'as far back as Larder remembers',
  ]);
});
