// Decisions that differ by system, tested on whichever one this is.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { whenNotInUse } from '../../app/builtin/files/writes/in-use.ts';
import { isTemporaryPlace, loginItemProblem } from '../../app/desktop/system-checks.ts';
import { defaultHome } from '../../app/home/folder.ts';
import { mergeVariables, variableOf } from '../../app/runtime/variables.ts';
import { childrenOf, parseProcesses } from '../../app/upstream/stdio/windows-tree.ts';
import { folder } from '../support/larder.ts';

test.each([
  ['/Volumes/Larder 0.1.0/Larder.app', 'darwin', true],
  ['/private/var/folders/x/T/AppTranslocation/1F/d/Larder.app', 'darwin', true],
  ['/Applications/Larder.app', 'darwin', false],
  ['/Volumes/External/Apps/Larder.app', 'darwin', false],
  ['/Volumes/Larder/Larder.app', 'linux', false],
])('%s on %s is temporary: %s', (app, platform, temporary) => {
  expect(isTemporaryPlace(`${app}/Contents/MacOS/Larder`, platform)).toBe(temporary);
});

test('a login item is a problem until the system has it', () => {
  expect([
    loginItemProblem({ openAtLogin: true, status: 'enabled' }, 'darwin'),
    loginItemProblem({ openAtLogin: true, status: 'requires-approval' }, 'darwin'),
    loginItemProblem({ openAtLogin: false }, 'win32'),
  ]).toEqual([undefined, expect.stringContaining('must be allowed'), expect.any(String)]);
});

test('only a new home on Windows is outside the system’s config folder', () => {
  const [user, unused, used] = [folder(), folder(), folder({})];
  expect([
    defaultHome('win32', user, unused),
    defaultHome('win32', user, used),
    defaultHome('darwin', user, unused),
  ]).toEqual([join(user, '.larder'), used, unused]);
});

test('variables have no case on Windows alone', () => {
  const layers = [{ Path: 'a' }, { PATH: 'b' }];
  expect(
    ['win32', 'darwin'].map((own) => [
      mergeVariables(layers, own),
      variableOf(layers[0], 'path', own),
    ]),
  ).toEqual([
    [{ PATH: 'b' }, 'a'],
    [{ Path: 'a', PATH: 'b' }, undefined],
  ]);
});

test('the child of an earlier or later process with a server’s id is not taken for the server’s', () => {
  const listed = parseProcesses(
    '900 7 20\r\n1500 7 21\r\n2100 7 22\r\n1500 8 23\r\n19700101010001.500000+060  7  24  \r\r\n',
  );
  expect(childrenOf([{ pid: 7, from: 1000, to: 2000 }], listed)).toEqual([21, 24]);
});

test('a file in use is tried again on Windows alone', async () => {
  const failingOnce =
    (failed = false) =>
    () => {
      if (failed) return 'done';
      failed = true;
      throw Object.assign(new Error('not permitted'), { code: 'EPERM' });
    };
  expect(await whenNotInUse(failingOnce(), 'win32')).toBe('done');
  await expect(whenNotInUse(failingOnce(), 'darwin')).rejects.toThrow('not permitted');
});
