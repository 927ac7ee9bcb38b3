// Run by `npm run test:windows`, with Node's own test runner: Vitest needs binaries built for its system.
import assert from 'node:assert/strict';
import { closeSync, existsSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { filesystemServer } from '../../scripts/sample-home.ts';
import { statusOf, textOf } from '../support/access.ts';
import { notesOnStdio } from '../support/servers.ts';
import { computer, eventually, isAlive, run } from './computer.ts';

const batchFileFor = ({ command, args }) =>
  `@echo off\r\n${[command, ...args].map((word) => `"${word}"`).join(' ')}\r\n`;
const pidOf = async ({ call }, tool = 'pid') => Number(textOf(await call(tool)));

void test('a connected client gets a miss, a hit and a fresh read from a real server, and its file back', async (context) => {
  const { user, home, write, larder, start, configure } = computer(context);
  configure();
  const path = write('work/a.txt', 'one');
  const file = write('AppData/Roaming/Claude/claude_desktop_config.json', {
    mcpServers: {
      fs: { ...filesystemServer(join(user, 'work')), env: { API_KEY: 'Dummy-4711-key' } },
    },
  });
  const before = readFileSync(file, 'utf8');
  assert.match((await larder('connect', 'claude-desktop', '--yes')).stdout, /fs: added/);
  assert.doesNotMatch(readFileSync(join(home, 'config.json'), 'utf8'), /Dummy-4711/);

  const { call } = await start(JSON.parse(readFileSync(file, 'utf8')).mcpServers.fs);
  const read = () => call('read_text_file', { path }).then((own) => [statusOf(own), textOf(own)]);
  assert.deepEqual(
    [await read(), await read()],
    [
      ['miss', 'one'],
      ['hit', 'one'],
    ],
  );
  await call('write_file', { path, content: 'two' });
  assert.deepEqual(await read(), ['miss', 'two']);
  write('work/a.txt', 'six');
  assert.deepEqual(await read(), ['miss', 'six']);
  assert.equal((await larder('disconnect', '--all', '--yes')).code, 0);
  assert.equal(readFileSync(file, 'utf8'), before);
});

void test('a new home is outside AppData, and an existing one there goes on being used', async (context) => {
  const [fresh, old] = [computer(context), computer(context)];
  old.write('AppData/Roaming/larder/Config/config.json', {});
  const homeOf = async ({ larder }) => JSON.parse((await larder('status', '--json')).stdout).home;
  assert.deepEqual(
    [await homeOf(fresh), await homeOf(old)],
    [fresh.home, join(old.user, 'AppData/Roaming/larder/Config')],
  );
});

void test('variables have no case, also through a bridge', async (context) => {
  const { configure, bridge, user } = computer(context);
  const env = { A: '${SYSTEMROOT}|${env:appdata}', PATHext: '.OWN' };
  configure({ mcpServers: { notes: { ...notesOnStdio(), env, clientEnv: true } } });
  const { call } = await bridge('notes');
  const valueOf = async (name) => textOf(await call('environment', { name }));
  assert.deepEqual(
    [await valueOf('A'), await valueOf('PATHEXT')],
    [`${process.env.SystemRoot}|${join(user, 'AppData/Roaming')}`, '.OWN'],
  );
});

void test('a server runs its exit handler when Larder stops, and a stubborn one is ended with its child', async (context) => {
  const { configure, bridge, larder, user } = computer(context);
  const onExit =
    "data:text/javascript,import fs from 'node:fs';process.on('exit',()=>fs.writeFileSync('exited',''))";
  const polite = { ...notesOnStdio(), cwd: user };
  polite.args.unshift('--import', onExit);
  configure({ mcpServers: { polite, stubborn: notesOnStdio('legacy', 'stubborn') } });
  await (await bridge('polite')).call('echo');
  const stubborn = await bridge('stubborn');
  const pids = [await pidOf(stubborn), await pidOf(stubborn, 'grandchild')];
  await larder('stop');
  assert.ok(await eventually(() => !pids.some(isAlive)));
  assert.ok(existsSync(join(user, 'exited')));
});

void test('a server behind a .cmd file ends when Larder is killed', async (context) => {
  const { configure, bridge, write, servicePid } = computer(context);
  const command = write('bin/notes.cmd', batchFileFor(notesOnStdio('legacy', 'stubborn')));
  configure({ mcpServers: { notes: { command } } });
  const notes = await bridge('notes');
  const pids = [await pidOf(notes), await pidOf(notes, 'grandchild')];
  await notes.client.close();
  assert.deepEqual(pids.map(isAlive), [true, true]);
  process.kill(servicePid());
  assert.ok(await eventually(() => !pids.some(isAlive)));
});

void test('killing the process tree of the bridge that started the service leaves it running', async (context) => {
  const { configure, bridge, servicePid } = computer(context);
  configure({ mcpServers: { notes: notesOnStdio() }, rules: [{ tool: 'echo', ttl: 60 }] });
  const [first, second] = [await bridge('notes'), await bridge('notes')];
  await first.call('echo');
  const [service, { pid }] = [servicePid(), first.transport];
  await run('taskkill', ['/pid', String(pid), '/t', '/f']);
  assert.ok(await eventually(() => !isAlive(pid)));
  assert.deepEqual([await second.status('echo'), servicePid()], ['hit', service]);
});

void test('the file tools keep CRLF, search, and edit a file that another program has open', async (context) => {
  const { configure, bridge, write, user } = computer(context);
  const path = write('work/src/a.txt', 'honey\r\nflour\r\n');
  configure({ files: { roots: [join(user, 'work')] } });
  const { report } = await bridge('@files');
  const edit = (old, text) =>
    report('edit', { path: 'src\\a.txt', old_string: old, new_string: text });
  assert.deepEqual((await report('glob', { pattern: 'src\\*.txt' })).files, [path]);
  assert.equal((await report('search', { query: 'honey' })).results[0].path, path);

  const held = openSync(path, 'r');
  assert.equal((await edit('honey', 'jam')).replaced, 1);
  closeSync(held);
  assert.deepEqual(
    [readFileSync(path, 'utf8'), readdirSync(join(user, 'work/src'))],
    ['jam\r\nflour\r\n', ['a.txt']],
  );
});
