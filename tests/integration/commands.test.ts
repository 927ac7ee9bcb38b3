import { execFile } from 'node:child_process';
import { createInterface } from 'node:readline';
import { expect, test } from 'vitest';
import { guardWithOAuth } from '../fixtures/authorization-server.ts';
import { readConfig, writeConfig } from '../support/access.ts';
import { computer, holderOf, LARDER } from '../support/command.ts';
import { freePort, notesOnHttp, serve } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

const NOTES = { mcpServers: { notes: notesOnStdio() } };

test('every command has its own help', async () => {
  const { larder } = computer();
  const names = [...(await larder('--help')).stdout.matchAll(/^ {2}([a-z]+) \[options]/gm)].map(
    ([, name]) => name,
  );
  expect(names).toEqual(
    expect.arrayContaining(
      'serve bridge import connect disconnect status entries ttl clear open doctor'.split(' '),
    ),
  );
  for (const name of names)
    expect(await larder(name, '--help')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`larder ${name} `),
    });
});

test('status, entries, ttl and clear act on the running service', async () => {
  const { larder, json, home } = computer(NOTES);
  expect(await larder('status')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('not running'),
  });
  const { status } = await (await serve(home)).connect('/mcp/notes');
  for (const id of ['a', 'a', '\u009B2J']) await status('get_note', { id });
  await status('echo');

  expect((await larder('status')).stdout).toMatch(
    /1 hit, 3 misses: a hit rate of 25%[^]*notes +ready/,
  );
  expect(await json('entries', '--tool', 'get_note', '--limit', '1')).toMatchObject({
    total: 2,
    entries: [{ arguments: { id: 'a' }, hits: 1 }],
  });
  expect((await larder('entries')).stdout).not.toContain('\u009B');
  expect((await larder('ttl', 'notes', 'get_note', '600')).stdout).toMatch(/get_note +read +600 s/);
  expect((await larder('ttl', 'notes', 'set_note', '600')).stderr).toContain('--yes');
  expect((await larder('clear', '--server', '')).code).toBe(1);
  expect(await json('clear', '--tool', 'get_note')).toEqual({ removed: 2 });
  expect([await status('get_note', { id: 'a' }), await status('echo')]).toEqual(['miss', 'hit']);
});

test('ttl and clear work with no service running, and leave none', async () => {
  const { larder, json, home } = computer(NOTES);
  const { running, connect } = await serve(home);
  await (await connect('/mcp/notes')).call('echo');
  await running.stop();
  await larder('ttl', 'notes', 'get_note', 'off');
  expect(readConfig(home).rules).toEqual([{ server: 'notes', tool: 'get_note', ttl: 0 }]);
  expect([await json('clear'), await json('clear'), holderOf(home)]).toEqual([
    { removed: 1 },
    { removed: 0 },
    undefined,
  ]);
  expect((await larder('ttl', 'notes', 'nothing')).stderr).toContain('no tool named "nothing"');
});

test('doctor says how to mend each server that fails', async () => {
  const { remote } = await notesOnHttp();
  guardWithOAuth(remote);
  const mcpServers = {
    fine: notesOnStdio(),
    absent: { command: 'no-such-command' },
    unset: { command: 'x', env: { A: '${NOT_SET}' } },
    crashing: { command: process.execPath, args: ['-e', 'throw new Error("No API key")'] },
    away: { url: `http://127.0.0.1:${await freePort()}/mcp` },
    locked: { url: remote.url },
    probing: { ...notesOnStdio(), probe: { tool: 'nothing' } },
  };
  const { larder, json } = computer({ mcpServers });
  const { ok, checks } = await json('doctor');
  expect([ok, checks.map(({ subject, mend }) => [subject, mend ?? ''])]).toEqual([
    false,
    Object.entries({
      fine: /^$/,
      absent: /Install/,
      unset: /Set that variable/,
      crashing: /output/,
      away: /is up/,
      locked: /larder login/,
      probing: /probe/,
    }).map(([name, mend]) => [name, expect.stringMatching(mend)]),
  ]);
  expect(await larder('doctor', 'fine')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^ok +fine: \d+ tools/),
  });
  expect((await larder('doctor', 'absent')).code).toBe(1);
});

test('doctor finds a client that points at a server which has gone', async () => {
  const { larder, write, home } = computer();
  await larder('connect', write('a.json', NOTES), '--yes');
  writeConfig(home, { ...readConfig(home), mcpServers: {} });
  expect((await larder('doctor')).stdout).toContain('which Larder no longer has');
});

test('open starts the service, and gives a link that signs in once', async () => {
  const { larder } = computer();
  const [link] = /http\S+/.exec((await larder('open', '--no-browser')).stdout);
  const visit = () => fetch(link, { redirect: 'manual' });
  expect((await visit()).headers.get('location')).toMatch(/^\/#token=./);
  expect((await visit()).status).toBe(404);
});

test('login waits until the person has signed in', async () => {
  const { remote } = await notesOnHttp();
  guardWithOAuth(remote);
  const { larder, env } = computer({ mcpServers: { notes: { url: remote.url } } });
  const said = [];
  for await (const line of createInterface(
    execFile(process.execPath, [LARDER, 'login', 'notes', '--no-browser'], { env }).stdout,
  )) {
    if (said.push(line) === 1) await fetch(line.split(' ').at(-1));
  }
  expect([said.at(-1), (await larder('doctor')).code]).toEqual([
    'Larder is signed in to notes.',
    0,
  ]);
});
