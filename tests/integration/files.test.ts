import { execFileSync } from 'node:child_process';
import {
  mkdirSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { filesystemServer } from '../../scripts/sample-home.ts';
import { statusOf, textOf } from '../support/access.ts';
import { folder, serve, withNotes } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

async function inFront(server) {
  const larder = await serve(folder({ mcpServers: { server } }));
  return { ...larder, ...(await larder.connect('/mcp/server')) };
}

test('the real filesystem server is never stale after a change made behind its back', async () => {
  const files = folder();
  const path = join(files, 'a.txt');
  writeFileSync(path, 'one');
  const { call, status, lastCall } = await inFront({
    ...filesystemServer(basename(files)),
    cwd: dirname(files),
  });
  for (const given of [path, 'a.txt']) {
    await call('read_text_file', { path: given });
    expect(await status('read_text_file', { path: given })).toBe('hit');
  }
  const { atime, mtime } = statSync(path);
  writeFileSync(path, 'two');
  utimesSync(path, atime, mtime);
  expect(textOf(await call('read_text_file', { path }))).toBe('two');
  expect((await lastCall()).reason.text).toContain(path);
  expect(textOf(await call('read_text_file', { path: 'a.txt' }))).toBe('two');

  await call('list_directory', { path: files });
  writeFileSync(join(files, 'b.txt'), '');
  expect(textOf(await call('list_directory', { path: files }))).toContain('b.txt');
  rmSync(path);
  expect((await call('read_text_file', { path })).isError).toBe(true);
});

test('an absolute path anywhere in the arguments is a dependency of a local server, and not of a remote one', async () => {
  const path = join(folder(), 'a.txt');
  const args = { deep: [{ path }] };
  const seen = [];
  for (const { status } of [await inFront(notesOnStdio()), await withNotes()]) {
    writeFileSync(path, 'before');
    seen.push(await status('echo', args), await status('echo', args));
    writeFileSync(path, 'after');
    seen.push(await status('echo', args));
  }
  expect(seen).toEqual(['miss', 'hit', 'miss', 'miss', 'hit', 'hit']);
});

describe('an entry with files ends', () => {
  async function dependingOn(template, args) {
    const larder = await withNotes({ rules: [{ tool: 'echo', files: [template, '{absent}'] }] });
    /** Whether the change ends an entry that was being hit. */
    async function endsWith(change) {
      await larder.call('echo', args);
      expect(await larder.status('echo', args)).toBe('hit');
      change();
      return (await larder.status('echo', args)) === 'miss';
    }
    return { ...larder, endsWith };
  }

  test('when one is created, replaced or removed, or a link points elsewhere', async () => {
    const at = folder();
    const path = (name) => join(at, name);
    const { endsWith } = await dependingOn(join(at, '{names}.txt'), { names: ['a', 'b'] });
    expect(await endsWith(() => writeFileSync(path('other.txt'), 'x'))).toBe(false);
    expect(await endsWith(() => writeFileSync(path('b.txt'), 'y'))).toBe(true);
    expect(await endsWith(() => renameSync(path('other.txt'), path('b.txt')))).toBe(true);
    expect(await endsWith(() => symlinkSync(path('b.txt'), path('a.txt')))).toBe(true);
    expect(await endsWith(() => rmSync(path('b.txt')))).toBe(true);
  });

  test.each(['{repo}', '{repo}/.git/HEAD'])('when the git HEAD of %s moves', async (template) => {
    const main = join(folder(), 'main');
    const linked = join(main, '../linked');
    mkdirSync(main);
    const git = (cwd, command) =>
      execFileSync(
        'git',
        ['-c', 'user.name=t', '-c', 'user.email=t@example.com', ...command.split(' ')],
        { cwd, stdio: 'ignore' },
      );
    const commit = (cwd) => git(cwd, 'commit --allow-empty --no-gpg-sign -m next');
    git(main, 'init');
    commit(main);
    git(main, 'worktree add ../linked');
    for (const repo of [main, linked]) {
      const { endsWith } = await dependingOn(template, { repo });
      expect(await endsWith(() => commit(repo))).toBe(true);
      expect(await endsWith(() => git(repo, 'pack-refs --all'))).toBe(false);
      expect(await endsWith(() => commit(repo === main ? linked : main))).toBe(false);
      expect(await endsWith(() => git(repo, 'checkout --detach'))).toBe(true);
      writeFileSync(join(repo, 'new.txt'), '');
      const staged = await dependingOn('{repo}/.git/index', { repo });
      expect(await staged.endsWith(() => git(repo, 'add new.txt'))).toBe(true);
    }
  });

  test('when one changes during its fetch, which a later call does not join', async () => {
    const path = join(folder(), 'a.txt');
    const { notes, call, status } = await dependingOn('{path}', { path });
    const held = notes.hold('echo');
    const first = call('echo', { path });
    await held.arrived;
    writeFileSync(path, 'new');
    expect(await status('echo', { path })).toBe('miss');
    held.release();
    expect(statusOf(await first)).toBe('miss');
    expect(await status('echo', { path })).toBe('hit');
  });
});
