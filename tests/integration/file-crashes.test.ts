import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  existsSync,
  linkSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { filesystemServer } from '../../scripts/sample-home.ts';
import { statusOf, textOf } from '../support/access.ts';
import { folder, serve, serveInProcess } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';
import { numbered } from '../support/texts.ts';

const FAULTY_DISK = new URL('../fixtures/faulty-disk.js', import.meta.url);
const OLD = numbered(200);
const [LONGER, SHORTER] = [OLD.replaceAll('const', 'export const'), OLD.replaceAll('const', 'let')];
const GROWTH = LONGER.length - OLD.length;
const SECRET = 'password = "Dummy-4711-value"\n';

/** The built service, with a root that has one file under two names, `a.txt` and `link`. */
async function withFile(old = OLD) {
  const root = realpathSync(folder());
  const home = folder({ files: { roots: [root] } });
  const [path, planPath] = [join(root, 'a.txt'), join(folder(), 'plan.json')];
  if (old !== null) {
    writeFileSync(path, old);
    linkSync(path, join(root, 'link'));
  }
  const env = { HOME: folder(), NODE_OPTIONS: `--import ${FAULTY_DISK}`, DISK_FAULT: planPath };
  const larder = await serve(home, undefined, env);
  const session = await larder.connect('/mcp/@files');
  const writes = join(home, 'writes');
  const plan = (fault, bytes) => writeFileSync(planPath, JSON.stringify({ path, fault, bytes }));
  return {
    ...larder,
    ...session,
    root,
    path,
    plan,
    get: (name = 'a.txt') => readFileSync(join(root, name), 'utf8'),
    copies: () =>
      readdirSync(writes).flatMap((name) => (name === 'kept' ? [] : join(writes, name))),
    /** The service gets SIGKILL when this many bytes of the write are in the file. */
    killAfter: async (bytes, args, tool = 'write') => {
      plan('kill', bytes);
      session.call(tool, { path, ...args }).catch(() => {});
      await larder.running.exited;
    },
    /** Starts and stops Larder, and returns its notices. */
    restart: async () => {
      await larder.running.stop();
      const { service, notices } = await serveInProcess(home);
      return notices().finally(() => service.stop());
    },
  };
}

const keptIn = (notices) => /is in (\S+)\. Delete/.exec(notices)[1];

describe.runIf(process.platform !== 'win32')('a write that a kill interrupts', () => {
  test.each([
    ['before its first byte', 0, 'export const', LONGER],
    ['while the file grows', 700, 'export const', LONGER],
    ['while the old text is overwritten', GROWTH + 1001, 'export const', LONGER],
    ['before the file is cut', 1001, 'let', SHORTER],
  ])('%s is finished at the next start, for every hard link', async (_when, bytes, word, text) => {
    const { killAfter, restart, get, copies, root, path } = await withFile();
    await killAfter(bytes, { old_string: 'const', new_string: word, replace_all: true }, 'edit');
    expect([get() === OLD, get() === text]).toEqual([bytes === 0, false]);
    expect([readdirSync(root), statSync(copies()[0]).mode & 0o777]).toEqual([
      ['a.txt', 'link'],
      0o600,
    ]);
    expect(await restart()).toContain(`${path} was interrupted. Larder has finished it`);
    expect([get(), get('link'), copies()]).toEqual([text, text, []]);
  });

  test.each([
    [
      'some sectors new and others old or empty',
      LONGER,
      OLD.slice(0, 1024) + LONGER.slice(1024, -GROWTH) + '\0'.repeat(GROWTH),
    ],
    ['the new text with the old end', SHORTER, SHORTER + OLD.slice(SHORTER.length)],
    ['the new text', SHORTER, SHORTER],
  ])('is finished from %s', async (_what, content, left) => {
    const { killAfter, restart, get, path } = await withFile();
    await killAfter(0, { content });
    writeFileSync(path, left);
    expect([await restart(), get()]).toEqual([expect.stringContaining('finished it'), content]);
  });

  test.each([
    ['a new file', null, {}, LONGER],
    ['an append', OLD, { append: true }, OLD + LONGER],
    ['a write over a file of more than 10 MB', OLD.repeat(2600), {}, LONGER],
  ])('is finished for %s', async (_what, old, args, text) => {
    const { killAfter, restart, get, root } = await withFile(old);
    await killAfter(100, { ...args, content: LONGER });
    await restart();
    expect([get(), readdirSync(root).filter((name) => name !== 'link')]).toEqual([text, ['a.txt']]);
  });

  test('is not appended twice', async () => {
    const { killAfter, restart, get, path } = await withFile();
    await killAfter(0, { content: 'ours\n', append: true });
    appendFileSync(path, 'theirs\nours\ntheirs\n');
    expect([await restart(), get()]).toEqual([
      expect.stringContaining('finished it'),
      `${OLD}theirs\nours\ntheirs\n`,
    ]);
  });

  test.each([
    [
      'edited in one byte',
      {},
      (path) => writeFileSync(path, readFileSync(path, 'utf8').replace('= 150', '= 151')),
    ],
    ['put back as it was', {}, (path) => writeFileSync(path, OLD)],
    ['cut back to before an append', { append: true }, (path) => truncateSync(path, OLD.length)],
    ['emptied', {}, (path) => truncateSync(path)],
    ['appended to', {}, (path) => appendFileSync(path, 'theirs\n')],
    [
      'appended to after part of an append',
      { append: true },
      (path) => appendFileSync(path, 'theirs\n'),
    ],
    ['deleted', {}, (path) => rmSync(path)],
    [
      'replaced by a link',
      {},
      (path) => {
        rmSync(path);
        symlinkSync('link', path);
      },
    ],
  ])(
    'leaves alone a file that was then %s, and keeps the new text',
    async (_what, args, change) => {
      const { killAfter, restart, get, copies, path, root } = await withFile();
      await killAfter(1001, { ...args, content: SHORTER });
      change(path);
      const state = () => [get('link'), readdirSync(root)];
      const changed = state();
      const notices = await restart();
      expect([notices, readFileSync(keptIn(notices), 'utf8'), state(), copies()]).toEqual([
        expect.stringContaining(path),
        SHORTER,
        changed,
        [],
      ]);
      expect(await restart()).toBe(notices);
      rmSync(keptIn(notices));
      expect(await restart()).toBe('');
    },
  );

  test.each([
    ['new', OLD, SECRET + OLD],
    ['old', OLD + SECRET, SHORTER],
  ])(
    'has an encrypted copy if the %s text is sensitive, which waits for its key',
    async (_which, old, content) => {
      const { killAfter, restart, get, copies, home, path } = await withFile(old);
      await killAfter(1001, { content });
      const [[copy], mix] = [copies(), get()];
      expect(readFileSync(copy, 'latin1')).not.toMatch(/Dummy|line1/);
      renameSync(join(home, 'key'), join(home, 'key.away'));
      expect([await restart(), get()]).toEqual([
        expect.stringContaining(
          `${path} was interrupted, and its saved copy ${copy} cannot be used`,
        ),
        mix,
      ]);
      renameSync(join(home, 'key.away'), join(home, 'key'));
      await restart();
      expect(get()).toBe(content);
    },
  );

  test('changes nothing from a copy that is damaged, and drops one that was never completed', async () => {
    const { killAfter, restart, get, copies } = await withFile();
    await killAfter(0, { content: SHORTER });
    const [copy] = copies();
    writeFileSync(copy.replace(/\.write$/, '.tmp'), readFileSync(copy).subarray(0, 500));
    for (const size of [1000, 10, 0]) {
      truncateSync(copy, size);
      expect([await restart(), get(), copies()]).toEqual([
        expect.stringContaining('it is damaged'),
        OLD,
        [copy],
      ]);
    }
  });
});

describe.runIf(process.platform !== 'win32')('a write that fails half way', () => {
  test('leaves the old content, or no file', async () => {
    const { plan, report, get, copies, path } = await withFile();
    for (const [bytes, args] of [
      [100, { content: LONGER }],
      [GROWTH + 100, { content: LONGER }],
      [100, { content: SHORTER }],
      [100, { content: SHORTER, append: true }],
    ]) {
      plan('full', bytes);
      expect([await report('write', { path, ...args }), get()]).toEqual([
        failing('the disk is full'),
        OLD,
      ]);
    }
    rmSync(path);
    plan('full', 100);
    expect([await report('write', { path, content: OLD }), existsSync(path), copies()]).toEqual([
      failing('the disk is full'),
      false,
      [],
    ]);
  });

  test.runIf(existsSync('/usr/bin/prlimit'))(
    'at a real limit on file size leaves the old content',
    async () => {
      const old = OLD.repeat(1000);
      const { running, report, get, path } = await withFile(old);
      execFileSync('prlimit', [
        '--pid',
        String(running.process.pid),
        `--fsize=${old.length + 100}`,
      ]);
      expect([
        await report('write', { path, content: OLD, append: true }),
        await report('write', { path, content: old + OLD }),
        get() === old,
      ]).toEqual([failing('limit on the size'), failing('a copy could not be saved'), true]);
    },
  );

  test('and cannot be undone is never read, and the next start finishes it and invalidates', async () => {
    const { plan, report, api, connect, notices, running, get, home, root, path } =
      await withFile();
    await api('POST', '/servers', { name: 'disk', config: filesystemServer(root) });
    plan('broken', 1001);
    expect([
      await report('write', { path, content: SHORTER }),
      await report('read', { path: 'link' }),
      await notices(),
    ]).toEqual([failing('half written'), failing('half written'), expect.stringContaining(path)]);
    const read = async ({ call }) => call('read_text_file', { path });
    const disk = await connect('/mcp/disk');
    await read(disk);
    expect(statusOf(await read(disk))).toBe('hit');

    await running.stop();
    const next = await serveInProcess(home);
    expect([get(), (await next.api('GET', '/entries')).total]).toEqual([SHORTER, 0]);
    expect(textOf(await read(await next.connect('/mcp/disk')))).toBe(SHORTER);
  });
});
