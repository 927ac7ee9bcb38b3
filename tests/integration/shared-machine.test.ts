import { execFileSync } from 'node:child_process';
import { mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { sourcesOf } from '../../app/upstream/sources.ts';
import { filesystemServer } from '../../scripts/sample-home.ts';
import { statusOf, textOf } from '../support/access.ts';
import { folder, notesOnHttp, serveInProcess } from '../support/larder.ts';

async function machine(servers = () => ({})) {
  const root = realpathSync(folder());
  const local = {
    command: process.execPath,
    args: [join(import.meta.dirname, '../fixtures/folder-server.ts')],
    cwd: root,
  };
  function save(name, text) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
    return join(root, name);
  }
  const larder = await serveInProcess(folder({ mcpServers: { local, ...servers(root, local) } }));
  const { call } = await larder.connect();
  async function run(tool, args) {
    const result = await call(tool.includes('__') ? tool : `local__${tool}`, args);
    return `${statusOf(result)} ${textOf(result).trim()}`;
  }
  const git = (...words) =>
    execFileSync('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.com', ...words], {
      cwd: root,
      stdio: 'pipe',
    });
  return { ...larder, root, save, run, git };
}

test('a read of a folder is a hit only while nothing in its depths has changed', async () => {
  const { root, save, run } = await machine();
  const read = () => run('read_tree', { folder: root });
  save('a/b/c.txt', 'one');
  expect(await read()).toBe('miss one');
  expect(await read()).toBe('hit one');
  save('a/b/c.txt', 'two');
  expect(await read()).toBe('miss two');
  expect(await read()).toBe('hit two');
});

test('a folder that is too large to check is passed, as are a default folder and a relative path', async () => {
  const { root, save, run, lastReason } = await machine();
  for (let count = 0; count <= 1000; count++) save(`many/${count}`, '');
  for (const [tool, args] of [
    ['read_tree', { folder: root }],
    ['read_tree', {}],
    ['read_doc', { path: 'many/1' }],
    ['read_doc', { path: '/proc/uptime' }],
  ]) {
    expect((await run(tool, args)).split(' ')[0]).toBe('pass');
    expect(await lastReason()).toBe('unprovable');
  }
});

test('a value that names a file in the server’s folder is a dependency, whatever its argument is called', async () => {
  const { save, run } = await machine();
  const read = () => run('get_page', { name: 'docs/a.md' });
  save('docs/a.md', 'one');
  expect(await read()).toBe('miss one');
  expect(await read()).toBe('hit one');
  save('docs/a.md', 'two');
  expect(await read()).toBe('miss two');
});

test.each(['refs/heads/feat/two', 'refs/remotes/origin/main'])(
  'a read of a repository sees %s move',
  async (ref) => {
    const { root, run, git } = await machine();
    const read = () => run('get_subject', { repo: root, ref: ref.replace(/^refs\/\w+\//, '') });
    git('init');
    for (const subject of ['one', 'two']) git('commit', '--allow-empty', '-m', subject);
    git('update-ref', ref, 'HEAD~');
    expect(await read()).toBe('miss one');
    expect(await read()).toBe('hit one');
    git('update-ref', ref, 'HEAD');
    expect(await read()).toBe('miss two');
  },
);

test('a data file that the launch names is a dependency of every read', async () => {
  const { save, run } = await machine((_root, local) => ({
    local: { ...local, env: { DATA_FILE: 'data.json' } },
  }));
  save('data.json', 'one');
  expect(await run('get_data')).toBe('miss one');
  expect(await run('get_data')).toBe('hit one');
  save('data.json', 'two');
  expect(await run('get_data')).toBe('miss two');
});

test('a write that names a path drops every server’s entries at, above and below it, and no others', async () => {
  const { remote } = await notesOnHttp();
  const { root, run } = await machine((own) => ({
    files: filesystemServer(own),
    remote: { url: remote.url },
  }));
  const paths = ['a', 'a/b', 'a/b/c', 'a/other'].map((name) => join(root, name));
  const readAll = async () =>
    (await Promise.all(paths.map((path) => run('remote__echo', { path })))).map(
      (read) => read.split(' ')[0],
    );
  await readAll();
  await run('files__create_directory', { path: paths[1] });
  expect(await readAll()).toEqual(['miss', 'miss', 'miss', 'hit']);
});

test('two names for one URL drop each other’s entries, and leave another server’s', async () => {
  const [{ remote }, other] = [await notesOnHttp(), await notesOnHttp()];
  const { run } = await machine(() => ({
    a: { url: remote.url },
    b: { url: remote.url, headers: { 'x-project': 'b' } },
    other: { url: other.remote.url },
  }));
  for (const server of ['b', 'other']) await run(`${server}__get_note`, { id: 'x' });
  await run('a__set_note', { id: 'x', value: 'new' });
  expect(await run('b__get_note', { id: 'x' })).toBe('miss new');
  expect(await run('other__get_note', { id: 'x' })).toBe('hit nothing');
});

test.each([
  [
    { command: 'npx', args: ['-y', 'tasks@latest'], cwd: '/a' },
    { command: '/usr/bin/npx', args: ['tasks'], env: { A: 'b' } },
    true,
  ],
  [{ command: 'uvx', args: ['tasks'] }, { command: 'tasks', args: [] }, true],
  [{ url: 'http://localhost:81/mcp/' }, { url: 'http://127.0.0.1:81/sse' }, true],
  [
    { url: 'https://a.example/mcp' },
    { command: 'npx', args: ['mcp-remote', 'https://a.example/mcp'] },
    true,
  ],
  [
    { command: 'a', args: ['postgres://u:p@db/shop'] },
    { command: 'b', env: { DSN: 'postgresql://v@db:5432/shop' } },
    true,
  ],
  [
    { command: 'a', env: { HTTPS_PROXY: 'http://p' } },
    { command: 'b', env: { HTTPS_PROXY: 'http://p' } },
    false,
  ],
  [{ command: 'npx', args: ['tasks'] }, { command: 'npx', args: ['wiki'] }, false],
])('%j and %j may serve the same data: %s', (a, b, related) => {
  const [first, second] = [a, b].map((entry) => sourcesOf({ args: [], ...entry }, entry));
  expect(first.some((source) => second.includes(source))).toBe(related);
});

test('a read of one folder of a repository depends on the whole repository', async () => {
  const { save, run, git } = await machine();
  const repo = dirname(save('src/a.txt', ''));
  const read = () => run('get_subject', { repo, ref: 'HEAD' });
  git('init');
  git('commit', '--allow-empty', '-m', 'one');
  expect(await read()).toBe('miss one');
  expect(await read()).toBe('hit one');
  git('commit', '--allow-empty', '-m', 'two');
  expect(await read()).toBe('miss two');
});

test('a read of a file that only its server can see is not stored', async () => {
  const { root, run, lastReason } = await machine();
  const read = () => run('read_mounted', { path: join(root, 'elsewhere.txt') });
  expect(await read()).toBe('miss mounted');
  expect(await read()).toBe('miss mounted');
  expect(await lastReason()).toBe('unprovable');
});

test('a read that names very deep paths is passed', async () => {
  const { remote } = await notesOnHttp();
  const { run } = await machine(() => ({ remote: { url: remote.url } }));
  const paths = Array.from({ length: 20 }, (_, n) => `/${n}${'/a'.repeat(1000)}`);
  expect(await run('remote__echo', { paths })).toMatch(/^pass /);
});

test('a tool for code depends on the whole project, and one that reads a file on that file', async () => {
  const { save, run } = await machine();
  const file_path = save('src/a.ts', 'import "../lib/b.ts"');
  save('lib/b.ts', 'no errors');
  const check = () => run('get_diagnostics', { file_path });
  await check();
  expect(await check()).toBe('hit no errors');
  save('lib/b.ts', 'one error');
  expect(await check()).toBe('miss one error');
});

test('a listing of a repository sees a new hook and a new object', async () => {
  const { root, save, run, git } = await machine((own) => ({ fs: filesystemServer(own) }));
  git('init');
  const list = () => run('fs__directory_tree', { path: root });
  git('hash-object', '-w', save('a', 'a'));
  await list();
  expect(await list()).toMatch(/^hit/);
  save('.git/hooks/pre-commit', '');
  expect(await list()).toMatch(/^miss[^]*"pre-commit"/);
  save('.git/objects/2e/another', '');
  expect(await list()).toMatch(/^miss[^]*"another"/);
});
