import { appendFileSync, utimesSync } from 'node:fs';
import * as fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { restarted, withFiles } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';

const RUSSIAN = 'Программа читает настройки из файла и проверяет их перед запуском';
const JAPANESE = '設定ファイルを読み込んで、結果の一覧を表示することが可能です';
const CHINESE = '程序启动之前，先从文件中读取设置并检查是否正确';
const SENTENCES = {
  gbk: CHINESE,
  big5: '程式啟動之前，先從檔案中讀取設定並檢查功能是否正確',
  shift_jis: JAPANESE,
  'euc-jp': JAPANESE,
  'euc-kr': '프로그램을 시작하기 전에 파일에서 설정을 읽고 확인합니다',
  'windows-1251': RUSSIAN,
  'koi8-r': RUSSIAN,
  ibm866: RUSSIAN,
  'windows-1250':
    'Program odczytuje ustawienia z pliku i sprawdza ich poprawność, zanim się włączy',
  'windows-1253': 'Το πρόγραμμα διαβάζει τις ρυθμίσεις από το αρχείο πριν από την εκκίνηση',
  'windows-1252': 'Le programme lit les réglages et les vérifie dès le démarrage',
};
const source = (sentence) => `// ${sentence}\r\nint limit = 1;\nreturn limit;\r\n`;
const raw = (text) => Buffer.from(text, 'latin1');
const bytesOf = (encoding, ...parts) =>
  Buffer.concat(
    parts.map((part) => (typeof part === 'string' ? iconv.encode(part, encoding) : part)),
  );
const blocksOf = ({ content }) => content.map(({ text }) => text);

test.each(Object.entries(SENTENCES))(
  'a file in %s is read as a guess, and takes more than ASCII only once that is named',
  async (encoding, sentence) => {
    const { put, get, call, report } = await withFiles();
    const path = put('a.c', bytesOf(encoding, source(sentence)));
    expect(blocksOf(await call('read', { path }))).toEqual([
      expect.stringContaining(`\n${source(sentence)}`),
      expect.stringContaining(`is a guess: ${encoding}.`),
    ]);
    expect(blocksOf(await call('read', { path, encoding }))).toHaveLength(1);

    const writes = [
      ['edit', { old_string: 'int', new_string: sentence }],
      ['batch_edit', { edits: [['return', sentence]] }],
      ['write', { content: `${sentence}\n`, append: true }],
    ];
    for (const [tool, args] of [...writes, ['write', { content: sentence }]])
      expect(await report(tool, { path, ...args })).toEqual(failing(`encoding "${encoding}"`));
    expect(await report('edit', { path, old_string: '1', new_string: '2' })).toMatchObject({
      guessed_encoding: encoding,
    });
    for (const [tool, args] of writes) await report(tool, { path, ...args, encoding });
    const wanted = source(sentence)
      .replace('1', '2')
      .replace(/int|return/g, sentence);
    expect(get('a.c', null)).toEqual(bytesOf(encoding, `${wanted}${sentence}\r\n`));
    expect(await report('write', { path, content: 'a🙂', append: true, encoding })).toEqual(
      failing('cannot hold "🙂"'),
    );
  },
);

test('the tools that take many files say which are guesses, and encoding overrules only those', async () => {
  const { put, call, report } = await withFiles();
  const path1 = put('a.c', bytesOf('windows-1251', source(RUSSIAN)));
  const path2 = put('b.c', source(RUSSIAN));
  const wrong = iconv.decode(bytesOf('windows-1251', RUSSIAN), 'koi8-r');
  const guess = expect.stringContaining('a.c: The encoding is a guess: windows-1251');

  const found = await report('search', { query: 'настройки' });
  expect(new Map(found.results.map((own) => [own.path, own.guessed_encoding]))).toEqual(
    new Map([
      [path1, 'windows-1251'],
      [path2, undefined],
    ]),
  );
  expect((await report('similar', { path: path2 })).results).toMatchObject([
    { path: path1, guessed_encoding: 'windows-1251' },
  ]);
  const batch = (encoding) => call('batch_read', { paths: '*.c', encoding }).then(blocksOf);
  expect(await batch('koi8-r')).toEqual([expect.stringMatching(`${wrong}[^]*${RUSSIAN}`)]);
  expect(await batch()).toEqual([expect.stringMatching(`${RUSSIAN}[^]*${RUSSIAN}`), guess]);
  const diff = (encoding) => call('diff', { path1, path2, encoding }).then(blocksOf);
  expect(await diff()).toEqual(['The texts are identical.', guess]);
  expect((await diff('koi8-r'))[0]).toContain(`-// ${wrong}\n+// ${RUSSIAN}`);
  expect(await report('grep', { pattern: 'читает' })).toMatchObject({
    files: [{ path: path1, guessed_encoding: 'windows-1251' }, { path: path2 }],
    note: expect.stringContaining('1 of them is a guess'),
  });
  expect((await report('grep', { pattern: 'читает', encoding: 'koi8-r' })).files).toMatchObject([
    { path: path2 },
  ]);
});

describe('a wrong guess', () => {
  test('is replaced by the encoding that was named, until another program changes the file', async () => {
    const larder = await withFiles();
    const { put, read } = larder;
    const path = put('a', bytesOf('cp437', 'Größe\n'));
    utimesSync(path, 1, 1);
    expect((await read(path)).body).not.toBe('Größe\n');
    expect((await read(path, { encoding: 'CP437' })).body).toBe('Größe\n');

    const { call, report } = await restarted(larder, undefined, '/mcp/@files');
    await report('write', { path, content: 'one\n', append: true });
    expect((await report('grep', { pattern: 'öß' })).files).toMatchObject([
      { guessed_encoding: 'cp437' },
    ]);
    expect(await report('write', { path, content: 'ö', append: true })).toEqual(failing('guess'));
    put('a', bytesOf('gbk', CHINESE));
    expect(blocksOf(await call('read', { path }))[0]).toContain(CHINESE);
  });

  test('does not let an ASCII edit split a character', async () => {
    const { put, get, read, report } = await withFiles();
    // The second byte of 表 is a backslash.
    const path = put('a', bytesOf('shift_jis', 'dir = a\\b # 表\n'));
    expect((await read(path)).body).toBe('dir = a\\b # •\\\n');
    const edit = { path, old_string: '\\', new_string: '/', replace_all: true };
    expect(await report('edit', edit)).toEqual(failing('split a character'));
    expect(await report('edit', { ...edit, encoding: 'sjis' })).toMatchObject({ replaced: 1 });
    expect(get('a', null)).toEqual(bytesOf('shift_jis', 'dir = a/b # 表\n'));
  });
});

test('an encoding that the bytes contradict is written only after the file was read in it', async () => {
  const { put, get, read, report } = await withFiles();
  const path = put('a', bytesOf('gbk', CHINESE));
  const append = { path, content: '文', append: true, encoding: 'gbk' };
  await read(path, { encoding: 'gbk' });
  put('a', CHINESE);
  expect(await report('write', append)).toEqual(failing('it is valid utf-8'));
  // These four bytes are valid UTF-8 too.
  put('a', bytesOf('gbk', '模式'));
  expect([(await read(path)).body, (await read(path, { encoding: 'gbk' })).body]).toEqual([
    'ģʽ',
    '模式',
  ]);
  await report('write', append);
  expect(get('a', null)).toEqual(bytesOf('gbk', '模式文'));
  for (const encoding of ['klingon', 'base64', 'utf-7'])
    expect(await read(path, { encoding })).toEqual(failing('must name an encoding'));
});

test('write with encoding makes a file in it, or converts one', async () => {
  const { get, report } = await withFiles();
  for (const [encoding, wanted] of [
    ['cp932', bytesOf('shift_jis', JAPANESE)],
    ['UTF16', Buffer.from(`\uFEFF${JAPANESE}`, 'utf16le')],
    ['utf8', Buffer.from(JAPANESE)],
  ]) {
    await report('write', { path: 'a', content: JAPANESE, encoding });
    expect(get('a', null)).toEqual(wanted);
  }
});

test('short, damaged and unmarked files are read as what they are', async () => {
  const { put, read } = await withFiles();
  const many = source(CHINESE).repeat(10);
  const late = `${'int a;\n'.repeat(30_000)}// ${RUSSIAN}\n`;
  for (const [bytes, text] of [
    [raw('\xA9 2020 Acme\n'), '© 2020 Acme\n'],
    [raw('5 \x80\n'), '5 €\n'],
    [bytesOf('gbk', many, raw('\xFF\n')), `${many}\uFFFD\n`],
    [bytesOf('windows-1251', late), late],
    [bytesOf('utf-16le', 'Привет, мир\n'), 'Привет, мир\n'],
    [bytesOf('utf-16be', '設定 file\n'), '設定 file\n'],
  ])
    expect((await read(put('a', bytes), { max_size: 1e6 })).body).toBe(text);
});

test('a file that is too long to hold is read and appended to in its code page', async () => {
  const { put, get, call, report } = await withFiles();
  const path = put('a', bytesOf('gbk', `${CHINESE}\n`.repeat(230_000)));
  await report('write', { path, content: '结束\n', append: true, encoding: 'gbk' });
  expect(get('a', null).subarray(-6)).toEqual(bytesOf('gbk', '\n结束\n'));
  expect(blocksOf(await call('read', { path, offset: 230_000 }))).toEqual([
    `partial lines 230000-230001, to the end\n${CHINESE}\n结束\n`,
    expect.stringContaining('guess: gbk'),
  ]);
  put('a', 'plain\n'.repeat(1_800_000));
  appendFileSync(path, bytesOf('gbk', CHINESE));
  expect(blocksOf(await call('read', { path, offset: 1_800_001 }))[1]).toContain('give encoding');
});

test('a write that would join a damaged character, or format one, leaves it alone', async () => {
  const formatter = { files: '*', command: process.execPath, args: ['-p', '"formatted"'] };
  const { put, get, report } = await withFiles({ files: { formatters: [formatter] } });
  const path = put('a', bytesOf('gbk', `one ${CHINESE}`, raw('\xB3')));
  expect(await report('write', { path, content: 'a', append: true, encoding: 'gbk' })).toEqual(
    failing('another character'),
  );
  const edit = (args) => report('edit', { path, auto_format: true, ...args });
  expect([
    (await edit({ old_string: 'one', new_string: 'two' })).note,
    (await edit({ old_string: 'two', new_string: 'six', encoding: 'gbk' })).note,
    get('a', null),
  ]).toEqual([
    expect.stringContaining('guess'),
    expect.stringContaining('round-trip'),
    bytesOf('gbk', `six ${CHINESE}`, raw('\xB3')),
  ]);
});

test('an edit of several lines keeps the ending of each', async () => {
  const { put, get, report } = await withFiles();
  const path = put('a', 'a\r\nb\nc\r\nd\ne\r\n');
  await report('edit', { path, old_string: 'a\nb\nc\nd\n', new_string: 'a\nB\nnew\nc\nd\n' });
  expect(get('a')).toBe('a\r\nB\nnew\r\nc\r\nd\ne\r\n');
});

/** Bytes that are invalid in an encoding, or a rarer form of a character. A space ends a damaged character. */
const ODD_BYTES = {
  gbk: ['\x80', '\xA2\xE3', '\xA3\xA0', '\xFF', '\x81 ', '\x81\x30 ', '\x94\x39\xFC\x36'],
  big5: ['\xA2\xCC', '\xF9\xF9', '\x88\x62', '\x80', '\xA4 '],
  shift_jis: ['\x87\x90', '\xED\x40', '\xFA\x54', '\xF0\x40', '\xFD', '\x83 '],
  'euc-jp': ['\xAD\xF0', '\x8F\xB0\xA1', '\x8F\xB0 ', '\xFF'],
  'euc-kr': ['\x81\x41', '\xC9\xA1', '\xFF'],
  'windows-1251': ['\x98'],
  'windows-1253': ['\xAA', '\xD2'],
  'koi8-r': ['\x9A'],
  'utf-8': ['\xFF', '\xFE', '\xE2\x80 ', '\xEF\xBF\xBD'],
  'utf-16be': ['\xD8\x3D\xDE\x42'],
};

test.each(Object.keys(ODD_BYTES))('in %s, edits keep every other byte', async (encoding) => {
  const { put, get, report } = await withFiles();
  const sentence = SENTENCES[encoding] ?? JAPANESE;
  const letters = fc.string({ unit: fc.constantFrom(...sentence, 'a', '\\', '7'), maxLength: 6 });
  const odd = fc.constantFrom(...ODD_BYTES[encoding].map(raw));
  const filler = fc.array(fc.oneof(letters, odd, fc.constantFrom('\n', '\r\n')), { maxLength: 8 });
  const places = fc.array(fc.tuple(letters, letters, filler), { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(places, fc.boolean(), async (all, isNamed) => {
    const oldOf = ([old], index) => `<${old}${'!'.repeat(index)}>`;
    const newOf = ([, wanted]) => `<${isNamed ? wanted : wanted.length}>`;
    const fileWith = (textOf) =>
      bytesOf(
        encoding,
        source(sentence),
        ...all.flatMap((own, index) => [textOf(own, index), ...own[2]]),
      );
    // The guess may be wrong, so without the encoding only ASCII is looked for.
    const sought = isNamed ? oldOf : (_own, index) => `<${'!'.repeat(index)}>`;
    const path = put('a', fileWith(sought));
    const edits = all.map((own, index) => [sought(own, index), newOf(own)]);
    const answer = await report('batch_edit', {
      path,
      edits,
      encoding: isNamed ? encoding : undefined,
    });
    expect(answer).toMatchObject({ applied: all.length });
    expect(get('a', null)).toEqual(fileWith(newOf));
  });
  await fc.assert(property, { seed: 1252, numRuns: 60 });
});
