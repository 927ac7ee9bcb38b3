import { execFileSync } from 'node:child_process';
import { statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { applyPatch } from 'diff';
import { countTokens } from 'gpt-tokenizer/encoding/o200k_base';
import { describe, expect, test } from 'vitest';
import { textOf } from '../support/access.ts';
import { folder, restarted, serve, withFiles } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';
import { FORMS, numbered } from '../support/texts.ts';

test('the tools are on /mcp once a root is set, and work in the built service', async () => {
  const { connect, api, request } = await serve(folder());
  const { raw, report, call } = await connect();
  const listed = async () => (await raw('tools/list')).tools.length;
  expect([await listed(), await report('read', { path: 'a' })]).toEqual([
    5,
    failing('No root folder'),
  ]);
  expect((await request('POST', '/api/files/roots', { path: 'nowhere' })).status).toBe(400);
  await api('POST', '/files/roots', { path: folder() });
  await report('write', { path: 'a.txt', content: 'one' });
  await report('edit', { path: 'a.txt', old_string: 'one', new_string: 'two' });
  expect([await listed(), textOf(await call('read', { path: 'a.txt' }))]).toEqual([
    18,
    expect.stringMatching(/^full [\da-f]{16}\ntwo$/),
  ]);
});

describe('read', () => {
  test('gives full, unchanged or a diff by the hash that the caller holds, across a restart', async () => {
    const larder = await withFiles();
    const { put, read } = larder;
    const text = numbered(100);
    const path = put('a.ts', text);
    const first = await read(path);
    expect([
      first.kind,
      first.body,
      (await read(path)).kind,
      (await read(path, { known_hash: '0'.repeat(16) })).kind,
    ]).toEqual(['full', text, 'full', 'full']);
    utimesSync(path, 1, 1);
    expect(await read('a.ts', { known_hash: first.hash })).toMatchObject({
      header: `unchanged ${first.hash}`,
      body: '',
    });

    const second = text.replace('= 50', '= 05');
    put('a.ts', second);
    utimesSync(path, 1, 1);
    const between = await read(path, { known_hash: first.hash });
    expect([between.kind, applyPatch(text, between.body)]).toEqual(['diff', second]);
    put('a.ts', `${second}end`);
    const { call } = await restarted(larder, undefined, '/mcp');
    for (const [known_hash, held] of [
      [first.hash, text],
      [between.hash, second],
    ]) {
      expect(
        applyPatch(
          held,
          textOf(await call('read', { path, known_hash })).replace(/^diff .*\n/, ''),
        ),
      ).toBe(`${second}end`);
    }
  });

  test('gives the full text where a diff would be longer, or the hash is of another file or forgotten', async () => {
    const { put, read, report } = await withFiles();
    const { hash } = await read(put('a', numbered(50)));
    expect((await read(put('b', numbered(51)), { known_hash: hash })).kind).toBe('full');
    expect(await read(put('a', 'short'), { known_hash: hash })).toMatchObject({
      kind: 'full',
      body: 'short',
    });
    expect(await report('clear')).toEqual({ removed: 2 });
    expect([
      (await read(put('a', numbered(49)), { known_hash: hash })).kind,
      await read(put('empty', '')),
    ]).toMatchObject(['full', { kind: 'full', body: '' }]);
  });

  test.each(Object.keys(FORMS))('%s gives the text and the hash of a clean file', async (form) => {
    const { put, read } = await withFiles();
    const text = 'café 5 €\r\n"quoted"\n';
    expect(await read(put('a', FORMS[form](text)))).toEqual({
      ...(await read(put('b', text))),
      body: text,
    });
  });

  test('a range, an outline and a binary file are partial, and carry no hash', async () => {
    const { put, read } = await withFiles();
    const path = put(
      'a.ts',
      ['one', 'two', 'three']
        .map((name) => `export function ${name}() {\n${'  work();\n'.repeat(98)}}\n`)
        .join(''),
    );
    const { hash } = await read(path);
    expect(await read(path, { offset: 100, limit: 2, known_hash: hash })).toMatchObject({
      header: 'partial lines 100-101; more from offset=102',
      body: '}\nexport function two() {\n',
    });
    expect(await read(path, { offset: 2, max_size: 25 })).toMatchObject({
      header: 'partial lines 2-3; more from offset=4',
    });
    expect([await read(path, { offset: 300 }), await read(path, { offset: 301 })]).toMatchObject([
      { header: 'partial lines 300-300, to the end' },
      failing('300 lines'),
    ]);
    expect(await read(path, { max_size: 1000 })).toMatchObject({
      header: expect.stringMatching(/^partial outline of 300 lines.*offset/),
      body: '1: export function one() {\n101: export function two() {\n201: export function three() {',
    });
    const png = Buffer.from(
      '89504e470d0a1a0a0000000d49484452000000010000000108060000001f15c4890000000a49444154789c63000100000500010d0a2db40000000049454e44ae426082',
      'hex',
    );
    expect((await read(put('a.dat', png))).header).toBe('partial binary file, image/png, 67 bytes');
    expect((await read(put('one-line', 'é'.repeat(100)), { limit: 1, max_size: 5 })).body).toBe(
      'éé',
    );
  });

  test('a file over 10 MB is outlined and read in parts', async () => {
    const { put, read, report } = await withFiles();
    const path = put('big.log', FORMS['UTF-16LE'](numbered(250_000)));
    const outline = await read(path, { max_size: 1e9 });
    expect([
      statSync(path).size > 10 * 2 ** 20,
      outline.header,
      outline.body.length < 2000,
    ]).toEqual([true, expect.stringContaining('250000 lines'), true]);
    expect((await read(path, { offset: 249_999 })).body).toBe(
      'const line249999 = 249999;\nconst line250000 = 250000;\n',
    );
    expect(await report('edit', { path, old_string: 'line1 ', new_string: '' })).toEqual(
      failing('10 MB'),
    );
  });

  test.skipIf(process.platform === 'win32')(
    'says what is wrong with a path, and does not wait on a pipe',
    async () => {
      const { root, put, read } = await withFiles();
      execFileSync('mkfifo', [join(root, 'pipe')]);
      put('folder/a', '');
      const answers = await Promise.all(
        ['none', 'folder', 'folder/a/b', 'pipe', 'a\0b'].map((path) => read(path)),
      );
      expect(answers).toEqual(
        ['no such file', 'is a folder', 'not a folder', 'not an ordinary file', 'NUL'].map(failing),
      );
    },
  );
});

test('savings are counted against a plain read, and only for answers that stand for the whole file', async () => {
  const { put, read, report, api } = await withFiles();
  const text = numbered(200);
  const path = put('a.ts', text);
  const { hash, header } = await read(path);
  await read(path, { known_hash: hash });
  await read(path, { limit: 1 });
  const saved =
    2 * countTokens(text) - countTokens(`${header}\n${text}`) - countTokens(`unchanged ${hash}`);
  expect(await report('stats')).toMatchObject({
    files: 1,
    unchangedReads: 1,
    plainTokens: 2 * countTokens(text),
    tokensSaved: saved,
  });
  expect((await api('GET', '/files')).files).toMatchObject([
    { path, reads: 3, tokens: countTokens(text), savedTokens: saved },
  ]);
  expect((await api('GET', '/history')).total.tokensSaved).toBe(saved);
});

test('the files read longest ago make way', async () => {
  const { put, read, api, clock } = await withFiles({ files: { maxFiles: 2 } });
  for (const name of ['a', 'b', 'a', 'c']) {
    clock.skip(1000);
    await read(put(name, name));
  }
  expect(
    (await api('GET', '/files?sort=path&order=asc')).files.map(({ path }) => path.at(-1)),
  ).toEqual(['a', 'c']);
});

describe('batch_read', () => {
  const sectionsOf = (result) =>
    [...textOf(result).matchAll(/^==> (?:.*[/\\])?(.*) <==\n(\w+)?/gm)].map(([, name, kind]) =>
      name === 'skipped' ? name : `${name} ${kind}`,
    );

  test.each([
    [['a.ts', 'b.ts']],
    ['["a.ts", "b.ts"]'],
    ['a.ts, b.ts'],
    ['{a,b}.ts'],
    [['*.ts', 'a.ts']],
  ])('takes %j', async (paths) => {
    const { put, call, read } = await withFiles();
    const { hash } = await read(put('a.ts', 'one'));
    put('b.ts', 'two');
    expect(sectionsOf(await call('batch_read', { paths, known_hashes: { 'a.ts': hash } }))).toEqual(
      ['a.ts unchanged', 'b.ts full'],
    );
  });

  test('keeps to its budget, takes those with priority first, and names what it skipped', async () => {
    const { put, call } = await withFiles();
    for (const name of ['a', 'b', 'c']) put(`${name}.ts`, numbered(100));
    put('[id].ts', 'small');
    const result = await call('batch_read', {
      paths: ['a.ts', 'b.ts', 'c.ts', '[id].ts', 'none.ts', '/elsewhere', '*.py'],
      priority: ['c.ts'],
      max_total_tokens: 1200,
    });
    expect(sectionsOf(result)).toEqual(['c.ts full', '[id].ts full', 'skipped']);
    expect(countTokens(textOf(result))).toBeLessThanOrEqual(1200);
    expect(textOf(result).split('skipped <==')[1]).toMatch(
      /elsewhere is outside[^]*py: no file matches[^]*a\.ts: its \d+ tokens[^]*b\.ts[^]*none\.ts: there is no such/,
    );
  });
});

test('diff compares texts, whatever their encodings and line endings', async () => {
  const { put, call } = await withFiles();
  const diff = async (a, b) =>
    textOf(await call('diff', { path1: put('a', a), path2: put('b', b), context_lines: 0 }));
  expect(await diff('é\ntwo\n', FORMS['UTF-16LE']('é\r\ntwo\r\n'))).toContain('identical');
  expect(await diff('one\ntwo\n', 'one\n2\n')).toMatch(/@@ -2,1 \+2,1 @@\n-two\n\+2\n$/);
  expect(await diff(numbered(40_000), numbered(40_000).toUpperCase())).toContain('too many lines');
});
