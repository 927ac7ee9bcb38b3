import { rmSync } from 'node:fs';
import { join, relative } from 'node:path';
import { json } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { tinyModel, TOPICS } from '../fixtures/tiny-model.ts';
import { serveHttp } from '../support/http.ts';
import { folder, serve, withFiles } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';
import { FORMS, numbered } from '../support/texts.ts';

const TEXTS = {
  'src/http.ts': `${numbered(120)}export function parseHTTPHeader(rawLine) {}\n`,
  'src/users.py': 'def load_user_profiles(db):\n    return db.query("users")\n',
  'src/accounts.py': 'def save_user_profiles(db):\n    db.update("users")\n',
  'notes/garage.md': 'The car has a new engine.\n',
  'notes/kitchen.md': 'Bread needs flour.\n',
};

async function withTexts(config) {
  const larder = await withFiles(config);
  for (const [name, text] of Object.entries(TEXTS)) larder.put(name, text);
  await larder.call('batch_read', { paths: '**' });
  const names = (items) =>
    items.map((item) => relative(larder.root, item.path ?? item).replaceAll('\\', '/'));
  const found = async (query, args) =>
    names((await larder.report('search', { query, ...args })).results);
  return { ...larder, names, found };
}

describe('glob', () => {
  test('respects each .gitignore, in any encoding, from a folder below too', async () => {
    const { put, report, names } = await withTexts();
    put('.gitignore', FORMS['UTF-16LE']('*.log\r\nbuild/\r\n'));
    put('src/.gitignore', '!keep.log\n/users.py\n');
    for (const name of [
      'a.log',
      'src/b.log',
      'src/keep.log',
      'src/build/c.ts',
      'src/new.ts',
      '.git/d.ts',
      'top.ts',
    ])
      put(name, '');
    const glob = async (pattern, args) => names((await report('glob', { pattern, ...args })).files);
    expect(await glob('**/*.{ts,log}')).toEqual([
      'src/http.ts',
      'src/keep.log',
      'src/new.ts',
      'top.ts',
    ]);
    expect([await glob('*.ts'), await glob('src/new.ts'), await glob('none/*')]).toEqual([
      ['top.ts'],
      ['src/new.ts'],
      [],
    ]);
    expect(await glob('*', { directory: 'src' })).toEqual([
      'src/accounts.py',
      'src/http.ts',
      'src/keep.log',
      'src/new.ts',
    ]);
    expect([
      await glob('**/*.ts', { cached_only: true }),
      await report('glob', { pattern: '*', directory: 'none' }),
    ]).toEqual([['src/http.ts'], failing('no such folder')]);
  });

  test('says when there are more than it lists', async () => {
    const { put, report } = await withFiles();
    for (let n = 0; n < 1001; n++) put(`${n}`, '');
    expect(await report('glob', { pattern: '*' })).toMatchObject({
      files: { length: 1000 },
      truncated: expect.stringContaining('1,000'),
    });
  });
});

describe('grep', () => {
  test('finds lines by pattern, text, case, path and limits', async () => {
    const { report, names, put, read } = await withTexts();
    await read(put('win.txt', FORMS['UTF-16LE']('café\r\nend\r\n')));
    const grep = (pattern, args) => report('grep', { pattern, ...args });
    expect((await grep('db\\.q\\w+', { context_lines: 1 })).files).toMatchObject([
      { matches: [{ line: 2, before: ['def load_user_profiles(db):'], after: [] }] },
    ]);
    const where = async (...args) => names((await grep(...args)).files);
    expect([
      await where('(db)', { fixed_string: true, path: 'u*.py' }),
      await where('BREAD'),
      await where('BREAD', { case_sensitive: false }),
      await where('é$'),
      await where('new', { path: 'src' }),
    ]).toEqual([['src/users.py'], [], ['notes/kitchen.md'], ['win.txt'], []]);
    expect(await grep('const', { max_matches: 2 })).toMatchObject({
      files: [{ matches: { length: 2 } }],
      truncated: true,
    });
    expect([
      await grep('def', { max_files: 1 }),
      (await grep('def', { max_matches: 2 })).truncated,
      await grep('('),
    ]).toMatchObject([
      { files: { length: 1 }, truncated: true },
      undefined,
      failing('Invalid regular expression'),
    ]);
  });

  test('a pattern that would never end is stopped, while other calls are served', async () => {
    const { report, put, read } = await withFiles();
    const path = put('a', `${'a'.repeat(60)}!`);
    const stuck = report('grep', { pattern: '^(a+)+$', path });
    expect(await Promise.race([read(path), stuck])).toMatchObject({ kind: 'full' });
    expect([await stuck, (await report('grep', { pattern: '!' })).files.length]).toEqual([
      failing('was stopped'),
      1,
    ]);
  });
});

describe('by words', () => {
  test('identifiers are split, words are stemmed, and a query is only text', async () => {
    const { report, found, root, names } = await withTexts();
    expect(await report('search', { query: 'parsing http headers', k: 1 })).toEqual({
      ranking: 'words',
      results: [
        {
          path: join(root, 'src/http.ts'),
          line: 121,
          text: 'export function parseHTTPHeader(rawLine) {}',
          score: expect.any(Number),
        },
      ],
      note: expect.stringContaining('larder model'),
    });
    expect([
      await found('loadUserProfile'),
      await found('kitchen'),
      await found('user', { directory: 'notes' }),
    ]).toEqual([['src/users.py'], ['notes/kitchen.md'], []]);
    expect([await found('"flour" NOT (x* : ^'), await found('?!')]).toEqual([
      ['notes/kitchen.md'],
      [],
    ]);
    expect(names((await report('similar', { path: 'src/users.py', k: 1 })).results)).toEqual([
      'src/accounts.py',
    ]);
  });

  test('nothing is answered from a file that has changed, gone or left the roots', async () => {
    const { put, found, report, root, api } = await withTexts();
    expect(await found('flour engine')).toHaveLength(2);
    put('notes/kitchen.md', 'Bread needs yeast.\n');
    rmSync(join(root, 'notes/garage.md'));
    expect([
      await found('flour engine'),
      await found('yeast'),
      (await report('grep', { pattern: 'flour|engine' })).files,
    ]).toEqual([[], ['notes/kitchen.md'], []]);
    await api('PUT', '/settings', { files: { roots: [join(root, 'src')] } });
    expect([await found('yeast'), (await report('stats')).files]).toEqual([[], 3]);
  });
});

describe('the index', () => {
  test('is filled in the background, between calls, and marks no file as read', async () => {
    const { put, api, clock, report } = await withFiles();
    for (const name of ['a.md', 'deep/b.md', 'node_modules/c.js', '.env', 'ignored.log'])
      put(name, 'honey');
    put('.gitignore', '*.log');
    put('large.txt', 'honey '.repeat(50_000));
    const view = () => api('GET', '/files');
    clock.advance(1900);
    await report('stats');
    clock.advance(100);
    await expect.poll(async () => (await view()).index.waiting).toBe(3);
    expect((await view()).stats.indexedFiles).toBe(0);
    clock.advance(250);
    await expect.poll(view).toMatchObject({ index: { waiting: 0, all: 2 } });
    expect([await report('stats'), await report('glob', { pattern: '*.md' })]).toMatchObject([
      { files: 0, indexedFiles: 2 },
      { cached: [] },
    ]);
  });

  test('a search finds a file that nobody has read, and pushes out none that was', async () => {
    const { put, read, report } = await withFiles({ files: { maxFiles: 2 } });
    await read(put('z.md', 'flour'));
    const path = put('a.md', 'honey');
    put('b.md', 'honey');
    expect(await report('search', { query: 'honey' })).toMatchObject({
      results: [{ path }],
      note: expect.stringContaining('files.maxFiles'),
    });
    expect((await report('stats')).files).toBe(1);
  });

  test('a question about something else finds nothing', async () => {
    const { found } = await withTexts();
    expect(await found('how do I bake a new chocolate cake for the party')).toEqual([]);
  });
});

describe('with an endpoint', () => {
  async function withEndpoint() {
    const endpoint = { asked: [], status: 200 };
    const url = await serveHttp(async (request, response) => {
      const { model, input } = await json(request);
      endpoint.asked.push(...input);
      endpoint.last = [request.url, request.headers.authorization, model];
      const data = input.map((text, index) => ({
        index,
        embedding: TOPICS.map(
          (topic) => topic.filter((word) => text.toLowerCase().includes(word)).length,
        ),
      }));
      await endpoint.held;
      response.writeHead(endpoint.status).end(JSON.stringify({ data: data.toReversed() }));
    });
    return {
      endpoint,
      ...(await withTexts({
        embeddings: { provider: 'endpoint', url: `${url}/v1`, apiKey: 'key' },
      })),
    };
  }

  test('meaning joins the ranking, and only what has changed is embedded again', async () => {
    const { endpoint, report, found, put, names } = await withEndpoint();
    expect(endpoint.asked).toEqual([]);
    expect(await report('search', { query: 'automobile' })).toMatchObject({
      ranking: 'words+embeddings',
      results: [{ text: 'The car has a new engine.' }],
    });
    expect(endpoint.last).toEqual(['/v1/embeddings', 'Bearer key', 'nomic-embed-text']);
    endpoint.asked.length = 0;
    put('src/http.ts', `${TEXTS['src/http.ts']}// loaf\n`);
    // The query, the file's last passage, and its summary, which has the new comment.
    expect([await found('rawLine'), endpoint.asked.length]).toEqual([['src/http.ts'], 3]);
    expect(names((await report('similar', { path: 'notes/kitchen.md' })).results)).toContain(
      'src/http.ts',
    );
  });

  test('if it fails or is slow, words still rank and the answer says why', async () => {
    const { endpoint, report, clock } = await withEndpoint();
    const search = () => report('search', { query: 'flour' });
    const byWords = (cause) => ({
      ranking: 'words',
      results: [{ line: 1 }],
      note: expect.stringContaining(cause),
    });
    endpoint.status = 404;
    expect(await search()).toMatchObject(byWords('HTTP 404'));
    const { promise, resolve } = Promise.withResolvers();
    Object.assign(endpoint, { status: 200, asked: [], held: promise });
    clock.advance(30_000);
    const slow = search();
    await expect.poll(() => endpoint.asked).not.toEqual([]);
    clock.advance(5000);
    expect(await slow).toMatchObject(byWords('still being made'));
    resolve();
    expect((await search()).ranking).toBe('words+embeddings');
  });
});

test('a local model is fetched only when asked for, must run to count, and then ranks in the built service', async () => {
  const files = tinyModel();
  const asked = [];
  let damaged = true;
  const source = await serveHttp(
    ({ url }, response) => (
      asked.push(url),
      response.end(damaged && url.endsWith('.onnx') ? 'not a model' : files[url])
    ),
  );
  const { api, connect } = await serve(
    folder({ files: { roots: [folder()] }, embeddings: { provider: 'local', source } }),
  );
  const { report } = await connect();
  for (const [path, content] of Object.entries(TEXTS)) await report('write', { path, content });
  expect([await report('search', { query: 'loaf' }), asked]).toEqual([
    { ranking: 'words', results: [], note: expect.stringContaining('not been downloaded') },
    [],
  ]);

  const model = async () => (await api('GET', '/files')).model;
  await api('POST', '/files/model');
  await expect
    .poll(model, { timeout: 30_000 })
    .toMatchObject({ installed: false, download: failing('does not run') });
  damaged = false;
  await api('POST', '/files/model');
  await expect.poll(model, { timeout: 30_000 }).toMatchObject({ installed: true });
  expect(await report('search', { query: 'A loaf' })).toMatchObject({
    ranking: 'words+embeddings',
    results: expect.arrayContaining([expect.objectContaining({ text: 'Bread needs flour.' })]),
  });
  await api('DELETE', '/files/model');
  expect((await model()).installed).toBe(false);
});
