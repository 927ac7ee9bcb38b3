import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import {
  appendFileSync,
  chmodSync,
  chownSync,
  existsSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../scripts/running-larder.ts';
import { filesystemServer } from '../../scripts/sample-home.ts';
import { statusOf, textOf } from '../support/access.ts';
import { folder, serveInProcess, withFiles } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';
import { FORMS, numbered } from '../support/texts.ts';

const POSIX = process.platform !== 'win32';
const script = (code) => ({
  files: '*.txt',
  command: process.execPath,
  args: ['-e', code, '{path}'],
});

describe.each(Object.keys(FORMS))('a file in %s with CRLF', (form) => {
  test('keeps both through an edit typed with LF, an append and a write', async () => {
    const { put, get, report, read } = await withFiles();
    const path = put('a', FORMS[form]('café\r\ntwo\r\nthree\r\n'));
    const encoding = form === 'Windows-1252' ? form : undefined;
    await report('edit', { path, old_string: 'café\ntwo', new_string: '5 €\n$& é', encoding });
    await report('write', { path, content: 'four\n', append: true });
    expect(get('a', null)).toEqual(FORMS[form]('5 €\r\n$& é\r\nthree\r\nfour\r\n'));
    const { hash } = await report('write', { path, content: 'new é\n', encoding });
    expect([get('a', null), (await read(path, { known_hash: hash })).kind]).toEqual([
      FORMS[form]('new é\r\n'),
      'unchanged',
    ]);
  });
});

test('what cannot be written changes nothing', async () => {
  const { put, get, report, root } = await withFiles();
  const old = FORMS['Windows-1252']('café\n');
  put('a', old);
  put('many', 'x'.repeat(10_001));
  put('binary', Buffer.from([1, 0, 0, 0, 2]));
  const cases = [
    ['write', { path: 'a', content: '日本', encoding: 'latin1' }, 'cannot hold "日"'],
    ['write', { path: 'a', content: 'x'.repeat(10 * 2 ** 20 + 1) }, '10 MB'],
    ['write', { path: 'new/b', content: '', create_parents: false }, 'folder does not exist'],
    ['write', { path: 'a/b', content: '' }, 'not a folder'],
    ['write', { path: 'binary', content: 'x', append: true }, 'not a text file'],
    ['edit', { path: 'many', old_string: 'x', new_string: 'y', replace_all: true }, '10,000'],
    [
      'edit',
      { path: 'many', old_string: 'xx', new_string: 'y'.repeat(100_000), replace_all: true },
      '10 MB',
    ],
    ['edit', { path: 'none', old_string: 'x', new_string: 'y' }, 'no such file'],
    ['edit', { path: 'a', new_string: 'y' }, 'give the old text'],
    ['edit', { path: 'a', old_string: '', new_string: 'y' }, 'empty'],
    ['edit', { path: 'a', new_string: 'y', start_line: 2 }, 'not among its 1'],
    ['delete', { path: '.' }, 'folder'],
  ];
  for (const [tool, args, cause] of cases) expect(await report(tool, args)).toEqual(failing(cause));
  expect([get('a', null), get('many').length, readdirSync(root)]).toEqual([
    old,
    10_001,
    ['a', 'binary', 'many'],
  ]);
});

test('an ambiguous or missing match names the lines, and lines or replace_all settle it', async () => {
  const { put, get, report } = await withFiles();
  const path = put('a', 'let total = 1;\nkeep\nlet total = 1;\nlast');
  const edit = (args) => report('edit', { path, old_string: 'total', new_string: 'sum', ...args });
  expect([await edit(), await edit({ old_string: 'let  total = 1;' })]).toEqual([
    failing('on lines 1, 3'),
    failing('line 1: let total'),
  ]);
  expect(await edit({ replace_all: true, dry_run: true })).toMatchObject({
    replaced: 2,
    lines: [1, 3],
    diff: expect.stringContaining('+let sum'),
  });
  await edit({ start_line: 2 });
  await edit({ old_string: undefined, start_line: 2, new_string: 'a\nb' });
  await edit({ old_string: undefined, start_line: 1, end_line: 2, new_string: '' });
  expect(get('a')).toBe('b\nlet sum = 1;\nlast');
});

test('batch_edit reports each failure, and its lines are those of the file as it was', async () => {
  const { put, get, report } = await withFiles();
  const path = put('a', 'one\ntwo\r\nthree\nfour\nfour\n');
  const edits = [
    [null, 'A\nB\nC', 1, 1],
    ['four', 'FIVE', 5, 5],
    { old: 'three', new: 'one' },
    ['four', 'x'],
    ['one', 'x'],
    ['B', 'x'],
    7,
  ];
  expect(await report('batch_edit', { path, edits })).toMatchObject({
    applied: 3,
    failed: [
      [3, 'lines 4, 5'],
      [4, 'overlaps the edit at index 0'],
      [5, 'not in'],
      [6, 'must be'],
    ].map(([index, cause]) => ({ index, ...failing(cause) })),
  });
  expect(get('a')).toBe('A\nB\nC\ntwo\r\none\nfour\nFIVE\n');
  expect(await report('batch_edit', { path, edits: '[["none", "x"]]' })).toEqual(
    failing('nothing was changed'),
  );
});

test('dry runs touch nothing', async () => {
  const { put, report, root } = await withFiles();
  put('a', 'old');
  expect(await report('write', { path: 'new/b', content: 'x', dry_run: true })).toMatchObject({
    created: true,
    dry_run: true,
  });
  expect([await report('delete', { path: 'a', dry_run: true }), readdirSync(root)]).toMatchObject([
    { deleted: false },
    ['a'],
  ]);
});

test('concurrent edits and appends are all kept, and a reader never sees half a file', async () => {
  const { put, get, report } = await withFiles();
  const path = put('a', numbered(30));
  let settled = false;
  const all = Promise.all(
    Array.from({ length: 30 }, (_, n) => [
      report('edit', { path, old_string: `= ${n + 1};`, new_string: '= done;' }),
      report('write', { path, content: '+', append: true }),
    ]).flat(),
  ).finally(() => (settled = true));
  const lineCounts = new Set();
  for (; !settled; await new Promise(setImmediate)) lineCounts.add(get('a').split('\n').length);
  await all;
  expect([get('a').match(/done/g).length, get('a').match(/\+/g).length, [...lineCounts]]).toEqual([
    30,
    30,
    [31],
  ]);
});

test('what another program writes during an edit is not lost', async () => {
  const intrude =
    'const fs = require("fs"), path = process.argv[1]; if (!fs.readFileSync(path, "utf8").includes("theirs")) fs.appendFileSync(path, "theirs\\n"); process.stdin.pipe(process.stdout)';
  const { put, get, report } = await withFiles({ files: { formatters: [script(intrude)] } });
  await report('edit', {
    path: put('a.txt', 'old\n'),
    old_string: 'old',
    new_string: 'new',
    auto_format: true,
  });
  expect(get('a.txt')).toBe('new\ntheirs\n');
});

test.runIf(POSIX)(
  'mode and links are kept, and delete takes a link and not its target',
  async () => {
    const { put, get, report, root } = await withFiles();
    const path = put('real', 'one');
    chmodSync(path, 0o751);
    symlinkSync('real', join(root, 'soft'));
    await report('edit', { path: 'soft', old_string: 'one', new_string: 'two' });
    expect([
      get('real'),
      statSync(path).mode & 0o777,
      lstatSync(join(root, 'soft')).isSymbolicLink(),
    ]).toEqual(['two', 0o751, true]);
    linkSync(path, join(root, 'hard'));
    await report('write', { path, content: '3' });
    await report('delete', { path: 'soft' });
    expect([get('hard'), readdirSync(root)]).toEqual(['3', ['hard', 'real']]);
  },
);

test.runIf(POSIX)(
  'a file keeps its inode, owner and set-ID bits, and no copy of it is left',
  async () => {
    const { put, get, report, root, home } = await withFiles();
    const path = put('a', 'one two');
    if (process.getuid() === 0) chownSync(path, 1234, 1234);
    chmodSync(path, 0o4750);
    const { ino, uid, gid, mode } = statSync(path);
    await report('edit', { path, old_string: 'one ', new_string: '' });
    await report('write', { path, content: '!', append: true });
    await report('write', { path: 'new', content: 'text' });
    expect(statSync(path)).toMatchObject({ ino, uid, gid, mode });
    expect([get('a'), readdirSync(root), readdirSync(join(home, 'writes'))]).toEqual([
      'two!',
      ['a', 'new'],
      [],
    ]);
  },
);

test.for([
  ['ACL', ['setfacl', '-m', 'u:1234:rw,g::-'], ['getfacl', '-pn'], 'user:1234:rw-'],
  [
    'extended attributes',
    ['setfattr', '-n', 'user.tag', '-v', 'red'],
    ['getfattr', '--absolute-names', '-d'],
    'red',
  ],
])(
  'a file keeps its %s',
  async ([, [set, ...setArgs], [show, ...showArgs], expected], { skip }) => {
    const { put, get, report } = await withFiles();
    const path = put('a', 'old');
    skip(spawnSync(set, [...setArgs, path]).status !== 0, `${set} does not work here`);
    const shown = () => execFileSync(show, [...showArgs, path], { encoding: 'utf8' });
    const before = shown();
    await report('edit', { path, old_string: 'old', new_string: 'newer' });
    expect(before).toContain(expected);
    expect([get('a'), shown()]).toEqual(['newer', before]);
  },
);

test.skipIf(process.getuid?.() === 0)('a read-only file is refused', async () => {
  const { put, get, report, home } = await withFiles();
  const path = put('a', 'old');
  chmodSync(path, 0o444);
  for (const append of [false, true])
    expect(await report('write', { path, content: 'new', append })).toEqual(failing('not allowed'));
  expect([get('a'), readdirSync(join(home, 'writes'))]).toEqual(['old', []]);
});

test.runIf(POSIX).each([false, true])(
  'a link that takes the file’s place during a write is not followed (append: %s)',
  async (append) => {
    const swap =
      'const fs = require("fs"), path = process.argv[1]; fs.renameSync(path, path + ".moved"); fs.symlinkSync(path + ".moved", path); process.stdin.pipe(process.stdout)';
    const { put, get, report } = await withFiles({ files: { formatters: [script(swap)] } });
    const args = { path: put('a.txt', 'old'), content: 'new', append, auto_format: true };
    expect([await report('write', args), get('a.txt.moved')]).toEqual([
      failing('a link has taken its place'),
      'old',
    ]);
  },
);

test('a write whose copy cannot be saved is refused, and changes nothing', async () => {
  const { put, get, report, root, home } = await withFiles();
  put('a', 'old');
  writeFileSync(join(home, 'writes'), 'not a folder');
  for (const args of [{ path: 'a' }, { path: 'a', append: true }, { path: 'new/b' }])
    expect(await report('write', { ...args, content: 'new' })).toEqual(
      failing('a copy could not be saved'),
    );
  expect([get('a'), readdirSync(root)]).toEqual(['old', ['a']]);
});

test.runIf(POSIX)(
  'reads through another hard link get only whole texts while a file is rewritten',
  async () => {
    const { put, read, report, root } = await withFiles();
    const texts = ['a😀\n'.repeat(300_000), 'b\n'.repeat(400_000)];
    const hashes = texts.map((text) =>
      createHash('sha256').update(text).digest('hex').slice(0, 16),
    );
    linkSync(put('one', texts[0]), join(root, 'two'));
    const seen = new Set();
    let writes = 0;
    const reading = async () => {
      while (writes < 6) seen.add((await read('two', { max_size: 2_000_000 })).hash);
    };
    const readers = Promise.all([reading(), reading()]);
    for (; writes < 6; writes++)
      await report('write', { path: 'one', content: texts[(writes + 1) % 2] });
    await readers;
    expect([seen.size > 0, [...seen.difference(new Set(hashes))]]).toEqual([true, []]);
  },
);

describe('append', () => {
  test('loses nothing of a program that keeps the file open and appends all the time', async () => {
    const { put, get, report } = await withFiles();
    const path = put('log', '');
    const logging = `const fs = require('fs'), fd = fs.openSync(process.argv[1], 'a');
      let count = 0;
      const timer = setInterval(() => fs.writeSync(fd, 'theirs ' + count++ + '\\n'), 0);
      process.stdin.resume().on('end', () => { clearInterval(timer); console.log(count); });`;
    const other = spawn(process.execPath, ['-e', logging, path]);
    onTestFinished(() => void other.kill());
    await expect.poll(() => get('log')).toContain('theirs');
    const linesBy = (who, length) => Array.from({ length }, (_, n) => `${who} ${n}`);
    for (const line of linesBy('ours', 30))
      expect(
        await report('write', { path, content: `${line}\n`, append: true }),
      ).not.toHaveProperty('error');
    other.stdin.end();
    const [count] = await once(other.stdout, 'data');
    expect(Object.groupBy(get('log').trimEnd().split('\n'), (line) => line.split(' ')[0])).toEqual({
      ours: linesBy('ours', 30),
      theirs: linesBy('theirs', Number(count)),
    });
  });

  test('adds to a file that is too long to edit, in its encoding', async () => {
    const { put, get, report } = await withFiles();
    const old = FORMS['UTF-16LE']('line\r\n'.repeat(900_000));
    const { bytes } = await report('write', { path: put('a', old), content: 'é\n', append: true });
    expect([bytes, get('a', null).subarray(old.length)]).toEqual([
      old.length + 6,
      Buffer.from('é\r\n', 'utf16le'),
    ]);
  });

  test.each([
    ['OLD\n', 'OLD\nNEW\n', { formatted: true }],
    ['old\n', 'old\nnew\n', { formatted: false, note: expect.stringContaining('already has') }],
  ])(
    'with auto_format, %j becomes %j, as its bytes are never rewritten',
    async (old, result, answer) => {
      const upper = 'process.stdout.write(require("fs").readFileSync(0, "utf8").toUpperCase())';
      const { put, get, report } = await withFiles({ files: { formatters: [script(upper)] } });
      const args = { path: put('a.txt', old), content: 'new\n', append: true, auto_format: true };
      expect([await report('write', args), get('a.txt')]).toMatchObject([answer, result]);
    },
  );
});

describe('auto_format', () => {
  test('runs the owner’s formatter, the real Prettier, and keeps the line endings', async () => {
    const args = [
      join(ROOT, 'node_modules/prettier/bin/prettier.cjs'),
      '--stdin-filepath',
      '{path}',
    ];
    const { put, get, report } = await withFiles({
      files: { formatters: [{ files: '*.{js,ts}', command: process.execPath, args }] },
    });
    const name = 'a $(touch b); $&.js';
    put(name, 'old\r\n');
    const written = await report('write', {
      path: name,
      content: 'let   a=1\n',
      auto_format: true,
    });
    expect([written.formatted, written.hash, get(name)]).toEqual([
      true,
      undefined,
      'let a = 1;\r\n',
    ]);
  });

  test.each([
    ['none is configured', [], 'no formatter'],
    ['it fails', [script('console.error("Bad syntax"); process.exit(2)')], 'Bad syntax'],
    ['it prints nothing', [script('')], 'printed nothing'],
    ['it is missing', [{ files: '*', command: 'no-such-formatter' }], 'not found'],
  ])('writes the text as it is, and says so, where %s', async (_what, formatters, cause) => {
    const { get, report } = await withFiles({ files: { formatters } });
    expect(
      await report('write', { path: 'a.txt', content: 'text', auto_format: true }),
    ).toMatchObject({ formatted: false, note: expect.stringContaining(cause) });
    expect(get('a.txt')).toBe('text');
  });
});

test('a write ends the proxied entries of the file and of the folders above it, and no others', async () => {
  const { put, root, api, connect, report } = await withFiles();
  const [path, other] = [put('deep/er/a.txt', 'old'), put('other/b.txt', 'same')];
  await api('POST', '/servers', { name: 'disk', config: filesystemServer(root) });
  const { call } = await connect('/mcp/disk');
  const reads = () =>
    Promise.all([
      call('read_text_file', { path }),
      call('directory_tree', { path: root }),
      call('read_text_file', { path: other }),
    ]);
  await reads();
  await report('write', { path, content: 'new' });
  await report('write', { path: 'deep/er/added.txt', content: '' });
  const [file, tree, untouched] = await reads();
  expect([textOf(file), textOf(tree), statusOf(untouched)]).toEqual([
    'new',
    expect.stringContaining('added.txt'),
    'hit',
  ]);
});

describe.runIf(POSIX)('the limits of the roots', () => {
  test('hold for every tool, through dots and links, and for Larder’s home inside a root', async () => {
    const parent = folder();
    const [root, sibling] = [join(parent, 'work'), join(parent, 'work-2')];
    const home = join(root, 'home');
    for (const path of [home, sibling]) mkdirSync(path, { recursive: true });
    writeFileSync(join(sibling, 'secret'), 'private');
    writeFileSync(join(root, 'own'), 'text');
    writeFileSync(join(home, 'config.json'), JSON.stringify({ files: { roots: [root] } }));
    for (const [name, target] of [
      ['out', sibling],
      ['file', join(sibling, 'secret')],
      ['dangling', join(sibling, 'new')],
      ['inner', join(home, 'token')],
      ['loop', 'loop'],
    ])
      symlinkSync(target, join(root, name));
    const { report, call } = await (await serveInProcess(home)).connect();

    for (const path of [
      join(sibling, 'secret'),
      '../work-2/secret',
      'out/secret',
      'out/new/deep',
      'file',
      'dangling',
      'home/token',
      'inner',
      'home/new',
      'loop',
    ]) {
      const calls = [
        ['read'],
        ['write', { content: 'x' }],
        ['edit', { old_string: 'private', new_string: 'x' }],
        ['batch_edit', { edits: [[null, 'x', 1, 1]] }],
        ['similar'],
        ['grep', { pattern: '.' }],
      ];
      for (const [tool, args] of calls)
        expect((await report(tool, { path, ...args })).error, JSON.stringify([tool, path])).toMatch(
          /outside the root|own files|loop of links/,
        );
      expect((await report('diff', { path1: 'own', path2: path })).error).toMatch(
        /outside|own files|loop/,
      );
    }
    for (const path of ['out/secret', 'home/token'])
      expect((await report('delete', { path })).error).toMatch(/outside|own files/);
    for (const args of [
      { pattern: '../*/*' },
      { pattern: '*', directory: 'out' },
      { pattern: 'home/*' },
    ])
      expect((await report('glob', args)).error).toMatch(/outside|own files/);
    expect((await report('glob', { pattern: '**' })).files).toEqual([
      expect.stringMatching(/own$/),
    ]);
    expect(textOf(await call('batch_read', { paths: '**, file, {..,x}/*/secret' }))).not.toContain(
      'private',
    );
    expect([
      readdirSync(sibling),
      readFileSync(join(sibling, 'secret'), 'utf8'),
      existsSync(join(home, 'new')),
    ]).toEqual([['secret'], 'private', false]);
  });

  test('a relative path is found in whichever root has it, and refused where that is in doubt', async () => {
    const { api, put, read, report } = await withFiles();
    const second = folder();
    await api('POST', '/files/roots', { path: second });
    appendFileSync(join(second, 'only'), 'second');
    appendFileSync(join(second, 'both'), '');
    put('both', '');
    expect([
      (await read('only')).body,
      await read('both'),
      await report('write', { path: 'new', content: '' }),
    ]).toEqual(['second', failing('absolute'), failing('absolute')]);
  });
});

test('edits through two hard links to one file are all kept', async () => {
  const { put, get, root, call } = await withFiles();
  const numbers = Array.from({ length: 20 }, (_, index) => index);
  const paths = [put('one', numbers.map((n) => `old ${n};`).join('\n')), join(root, 'two')];
  linkSync(...paths);
  await Promise.all(
    numbers.map((n) =>
      call('edit', { path: paths[n % 2], old_string: `old ${n};`, new_string: `new ${n};` }),
    ),
  );
  expect(get('one').match(/new/g)).toHaveLength(20);
});

test.each([
  ['a\r\nb\r\n', '\r\n', '\n', 'a\nb\n', 2],
  ['a\r\nb\n', '\r\n', '\n', 'a\nb\n', 1],
  ['a\nb\r\n', '\n', '\r\n', 'a\r\nb\r\n', 1],
  ['a\r\nb\r\n', '\r', '', 'a\nb\n', 2],
  ['a;\r\nb\r\n', ';\r', ';', 'a;\nb\r\n', 1],
  ['a\rb\r\nc\n', '\r', '\n', 'a\nb\nc\n', 2],
  ['a\rb\r', '\r', '\n', 'a\nb\n', 2],
  ['a\rb\r\n', '\r', '', 'ab\n', 2],
  ['a;\r\nb\r\n', ';\r', ',', 'a,\nb\r\n', 1],
])(
  'in %j, an edit of the line ending %j to %j is made to the letter',
  async (text, old, wanted, result, replaced) => {
    const { put, get, report } = await withFiles();
    const args = { path: put('a', text), old_string: old, new_string: wanted, replace_all: true };
    expect([(await report('edit', args)).replaced, get('a')]).toEqual([replaced, result]);
    expect(await report('edit', args)).toHaveProperty('error');
  },
);

test('UTF-8 with stray bytes stays UTF-8, keeps them, and says so', async () => {
  const { put, get, read, report } = await withFiles();
  const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
  const path = put('a', bytesOf('José ', [0xff], ' one\nMüller ', [0xe9], ' two\n'));
  expect((await read(path)).body).toBe('José \uFFFD one\nMüller \uFFFD two\n');
  expect((await report('edit', { path, old_string: 'two', new_string: '二' })).warning).toContain(
    '2 stray bytes',
  );
  expect(get('a', null)).toEqual(bytesOf('José ', [0xff], ' one\nMüller ', [0xe9], ' 二\n'));
  expect((await report('edit', { path, new_string: '', start_line: 1 })).warning).toContain(
    'The replaced text held one stray byte',
  );
  expect(get('a', null)).toEqual(bytesOf('Müller ', [0xe9], ' 二\n'));

  const cut = put('b', bytesOf('José ', [0xe2, 0x80], '\n'));
  expect((await read(cut)).body).toBe('José \uFFFD\uFFFD\n');
  const windows = put('c', Buffer.from('\x93CAF\xC9\x94 cr\xE8me\n', 'latin1'));
  expect((await read(windows)).body).toBe('“CAFÉ” crème\n');
});
