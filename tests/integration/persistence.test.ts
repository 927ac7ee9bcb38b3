import { statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { textOf } from '../support/access.ts';
import {
  folder,
  notesOnHttp,
  restarted,
  serve,
  serveInProcess,
  withNotes,
  TRUSTING,
} from '../support/larder.ts';

const HOUR = 3_600_000;

test('a restart keeps entries, statistics and tool lists, even with the server away', async () => {
  const before = await withNotes({ rules: TRUSTING });
  await before.call('echo');
  await before.call('echo');
  const { status, raw, api, operation } = await restarted(before, before.remote.close);
  expect((await raw('tools/list')).tools).toHaveLength(before.notes.tools.size);
  expect(await status('echo')).toBe('hit');
  expect(await operation('echo')).toMatchObject({ hits: 2, misses: 1 });
  expect((await api('GET', '/entries')).entries).toMatchObject([{ hits: 2 }]);
  expect((await api('GET', '/reasons')).reasons).toMatchObject([{ code: 'first', calls: 1 }]);
});

test('statistics that were reset stay so, and the entries stay too', async () => {
  const before = await withNotes();
  await before.call('echo');
  before.clock.advance(5000);
  await before.api('DELETE', '/stats');
  const { api, operation } = await restarted(before);
  expect(await api('GET', '/stats')).toMatchObject({
    calls: 0,
    entries: 1,
    since: before.clock.now(),
  });
  expect((await operation('echo')).calls).toBe(0);
});

test('a definition that changed while Larder was stopped ends its entries', async () => {
  const before = await withNotes();
  await before.call('echo');
  await before.call('get_note');
  const { api, call } = await restarted(
    before,
    () => (before.notes.tools.get('echo').definition.title = 'New'),
  );
  await call('get_current_time');
  expect((await api('GET', '/entries')).entries).toMatchObject([{ tool: 'get_note' }]);
});

test('a large value is compressed on disk, and comes back whole', async () => {
  const value = 'jam and honey '.repeat(150_000);
  const before = await withNotes({ rules: TRUSTING });
  before.notes.values.set('a', value);
  await before.call('get_note', { id: 'a' });
  const { call } = await restarted(before);
  expect(statSync(join(before.home, 'larder.db')).size).toBeLessThan(value.length / 5);
  expect(textOf(await call('get_note', { id: 'a' })) === value).toBe(true);
  expect(before.notes.count('get_note')).toBe(1);
});

test('a write cut off by kill -9 is waited for after the restart', async () => {
  const { notes, remote } = await notesOnHttp();
  const home = folder({ mcpServers: { notes: { url: remote.url, timeout: 30 } } });
  const killed = await serve(home);
  const held = notes.hold('set_note');
  (await killed.connect('/mcp/notes')).call('set_note', { id: 'a', value: 'late' }).catch(() => {});
  await held.arrived;
  await killed.running.stop('SIGKILL');

  const larder = await serveInProcess(home);
  const { call, status } = await larder.connect('/mcp/notes');
  await call('get_note', { id: 'a' });
  expect(await larder.lastReason()).toBe('write-unsettled');
  held.release();
  expect(textOf(await call('get_note', { id: 'a' }))).toBe('late');
  larder.clock.advance(30_000);
  expect(await status('get_note', { id: 'a' })).toBe('miss');
  expect(await status('get_note', { id: 'a' })).toBe('hit');
});

describe('an entry keeps its age', () => {
  test('across sleep, in which only the wall clock moves', async () => {
    const { status, clock } = await withNotes();
    await status('echo');
    clock.wall += 59_000;
    expect(await status('echo')).toBe('hit');
    clock.wall += 1000;
    expect(await status('echo')).toBe('miss');
  });

  test('when the clock is set back, also across a restart after that', async () => {
    const before = await withNotes({ rules: [{ tool: 'echo', ttl: 60 }] });
    await before.status('echo');
    before.clock.advance(30_000);
    before.clock.wall -= HOUR;
    expect((await before.call('echo'))._meta['larder/cache']).toEqual({
      status: 'hit',
      ageMs: 30_000,
    });
    const { status, clock } = await restarted(before);
    expect(await status('echo')).toBe('hit');
    clock.advance(30_000);
    expect(await status('echo')).toBe('miss');
  });

  test('when the clock is set back during its fetch', async () => {
    const { notes, status, clock } = await withNotes();
    const held = notes.hold('echo');
    const first = status('echo');
    await held.arrived;
    clock.wall -= HOUR;
    held.release();
    await first;
    clock.advance(60_000);
    expect(await status('echo')).toBe('miss');
  });

  test('or ends, if the clock was set back while Larder was stopped', async () => {
    const before = await withNotes();
    await before.status('echo');
    const { status, lastReason } = await restarted(before, () => (before.clock.wall -= HOUR));
    expect(await status('echo')).toBe('miss');
    expect(await lastReason()).toBe('clock');
  });
});
