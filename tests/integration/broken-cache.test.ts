import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, renameSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { expect, test } from 'vitest';
import { statusOf, textOf } from '../support/access.ts';
import { folder, notesOnHttp, serve, TRUSTING } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

const ID = { id: 'a' };

async function homeWithNotes() {
  const { notes, remote } = await notesOnHttp();
  const home = folder({ rules: TRUSTING, mcpServers: { notes: { url: remote.url } } });
  async function start() {
    const larder = await serve(home);
    return { ...larder, ...(await larder.connect('/mcp/notes')) };
  }
  return { notes, start, database: join(home, 'larder.db') };
}

async function withOneEntry() {
  const setUp = await homeWithNotes();
  const first = await setUp.start();
  await first.call('get_note', ID);
  await first.running.stop();
  return setUp;
}

function alter(path, sql) {
  using database = new DatabaseSync(path);
  database.exec(sql);
}

test('a restart keeps its hits', async () => {
  const { start } = await withOneEntry();
  expect(await (await start()).status('get_note', ID)).toBe('hit');
});

test('kill -9 while a write is at the server revives nothing', async () => {
  const { start, notes } = await withOneEntry();
  const second = await start();
  const held = notes.hold('set_note');
  second.call('set_note', { ...ID, value: 'new' }).catch(() => {});
  await held.arrived;
  await second.running.stop('SIGKILL');
  held.release();
  expect(textOf(await (await start()).call('get_note', ID))).toBe('new');
});

test('kill -9 after a clear revives nothing', async () => {
  const { start } = await withOneEntry();
  const second = await start();
  await second.api('DELETE', '/entries?tool=get_note');
  await second.running.stop('SIGKILL');
  expect(await (await start()).status('get_note', ID)).toBe('miss');
});

test.each([
  ['is not a database', (bytes) => bytes.fill('x')],
  ['has damaged pages', (bytes) => bytes.fill('x', 8192)],
])('a file that %s is set aside, with a notice', async (_what, damage) => {
  const { start, database } = await withOneEntry();
  const damaged = damage(readFileSync(database));
  writeFileSync(database, damaged);
  const { status, notices } = await start();
  expect(await status('get_note', ID)).toBe('miss');
  expect(await status('get_note', ID)).toBe('hit');
  expect(await notices()).toContain('larder.db.corrupt');
  expect(readFileSync(`${database}.corrupt`).equals(damaged)).toBe(true);
});

test('a write that is made while the home cannot be changed is not forgotten', async () => {
  const { start, database } = await withOneEntry();
  // Permissions do not bind root, so folders stand in for files that can be neither written nor deleted.
  const blocked = [database, `${database}.outdated`];
  renameSync(database, `${database}.kept`);
  for (const path of blocked) mkdirSync(path);
  const second = await start();
  await second.call('set_note', { ...ID, value: 'new' });
  await second.running.stop();
  for (const path of blocked) rmdirSync(path);
  renameSync(`${database}.kept`, database);
  expect(textOf(await (await start()).call('get_note', ID))).toBe('new');
});

test('a damaged value is a miss', async () => {
  const { start, database } = await withOneEntry();
  alter(database, `UPDATE bodies SET data = CAST('{"content":[]}' AS BLOB)`);
  const { call, lastReason } = await start();
  expect(textOf(await call('get_note', ID))).toBe('nothing');
  expect(await lastReason()).toBe('damaged');
});

test('a database that cannot be opened leaves a cache in memory', async () => {
  const { start, database } = await homeWithNotes();
  mkdirSync(database);
  const { status, notices } = await start();
  expect(await status('get_note', ID)).toBe('miss');
  expect(await status('get_note', ID)).toBe('hit');
  expect(await notices()).toContain('caches in memory');
});

test('a database from a newer Larder is left as it is', async () => {
  const { start, database } = await withOneEntry();
  alter(database, 'PRAGMA user_version = 999');
  const before = readFileSync(database);
  const { status, notices, running } = await start();
  expect(await status('get_note', ID)).toBe('miss');
  expect(await notices()).toContain('a newer Larder');
  await running.stop();
  expect(readFileSync(database).equals(before)).toBe(true);
});

test.runIf(existsSync('/usr/bin/prlimit'))(
  'with a disk that takes no more, calls answer and a later start revives nothing',
  async () => {
    const { start } = await withOneEntry();
    const second = await start();
    expect(await second.status('get_note', ID)).toBe('hit');
    execFileSync('prlimit', ['--pid', String(second.running.process.pid), '--fsize=0']);

    const results = [
      await second.call('set_note', { ...ID, value: 'new' }),
      await second.call('get_note', ID),
      await second.call('get_note', ID),
    ];
    expect(results.map(statusOf)).toEqual(['write', 'miss', 'hit']);
    expect(await second.notices()).toContain('caches in memory');
    await second.running.stop('SIGKILL');
    expect(textOf(await (await start()).call('get_note', ID))).toBe('new');
  },
);

test('a server that is killed in a call fails that call at once, and nothing stale is left', async () => {
  const notes = notesOnStdio();
  const larder = await serve(folder({ mcpServers: { notes: { ...notes, retries: 0 } } }));
  const { call, status } = await larder.connect('/mcp/notes', '1.x', {
    // The server is now in the middle of the call, and waits for this.
    'elicitation/create': async () => {
      process.kill((await larder.server('notes')).pid, 'SIGKILL');
      return new Promise(() => {});
    },
  });
  await call('set_note', { ...ID, value: 'lost with the server' });
  expect(await status('get_note', ID)).toBe('miss');
  expect(await status('get_note', ID)).toBe('hit');
  const params = { message: 'Go on?', requestedSchema: { type: 'object', properties: {} } };
  await expect(call('ask', { question: { method: 'elicitation/create', params } })).rejects.toThrow(
    'SIGKILL',
  );
  expect(textOf(await call('get_note', ID))).toBe('nothing');
});
