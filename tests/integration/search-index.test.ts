import { linkSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { json } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { serveHttp } from '../support/http.ts';
import { folder, restarted, withFiles } from '../support/larder.ts';
import { numbered } from '../support/texts.ts';

async function withSearch(config) {
  const larder = await withFiles(config);
  const found = async (query, { report } = larder) =>
    (await report('search', { query })).results.map(({ path }) =>
      relative(larder.root, path).replaceAll('\\', '/'),
    );
  return { ...larder, found };
}

describe('the next search finds', () => {
  test('a file that another program has created, edited or saved by renaming', async () => {
    const { put, found, root } = await withSearch();
    put('a.md', 'flour');
    mkdirSync(join(root, 'empty'));
    expect(await found('flour')).toEqual(['a.md']);
    put('empty/b.md', 'honey');
    expect(await found('honey')).toEqual(['empty/b.md']);
    put('new/deep/c.md', 'butter');
    expect(await found('butter')).toEqual(['new/deep/c.md']);
    put('new/deep/c.md', 'cheese');
    expect(await found('cheese')).toEqual(['new/deep/c.md']);
    renameSync(put('a.md.tmp', 'yeast'), join(root, 'a.md'));
    expect(await found('yeast')).toEqual(['a.md']);
  });

  test('the files of a folder that was moved, and of one that took its place', async () => {
    const { put, found, root } = await withSearch();
    put('src/deep/a.md', 'flour');
    await found('flour');
    renameSync(join(root, 'src'), join(root, 'old'));
    put('src/deep/a.md', 'honey');
    expect([await found('flour'), await found('honey')]).toEqual([
      ['old/deep/a.md'],
      ['src/deep/a.md'],
    ]);
    put('src/deep/a.md', 'yeast');
    expect(await found('yeast')).toEqual(['src/deep/a.md']);
  });

  test.skipIf(process.platform === 'win32')('the files of a root that was made anew', async () => {
    const { put, found, root } = await withSearch();
    put('a.md', 'flour');
    await found('flour');
    rmSync(root, { recursive: true });
    expect(await found('flour')).toEqual([]);
    put('b.md', 'flour');
    expect(await found('flour')).toEqual(['b.md']);
  });

  test('a file that is no longer ignored, binary or too large', async () => {
    const { put, found } = await withSearch();
    put('.gitignore', 'a.md');
    put('a.md', 'flour');
    put('b.md', '\0honey');
    put('c.md', 'yeast '.repeat(50_000));
    expect(await found('flour honey yeast')).toEqual([]);
    put('b.md', 'honey');
    put('c.md', 'yeast');
    expect([await found('honey'), await found('yeast')]).toEqual([['b.md'], ['c.md']]);
    put('.gitignore', '');
    expect(await found('flour')).toEqual(['a.md']);
  });

  test('the same files after the cache was cleared', async () => {
    const { put, found, report } = await withSearch();
    put('a.md', 'flour');
    await found('flour');
    await report('clear');
    expect(await found('flour')).toEqual(['a.md']);
  });

  test('a name that a long file uses only once', async () => {
    const { put, found } = await withSearch();
    for (let n = 0; n < 20; n++) put(`${n}.ts`, `export const item${n} = true;`);
    put('long.ts', `${numbered(3000)}flushQueue();\n`);
    expect(await found('flushQueue')).toEqual(['long.ts']);
  });
});

// Only inotify is known to say nothing of a write through a hard link in another folder.
describe.runIf(process.platform === 'linux')('a change that no watcher reports', () => {
  async function withLink() {
    const larder = await withSearch();
    const link = join(folder(), 'link');
    linkSync(larder.put('a.md', 'flour'), link);
    larder.put('b.md', 'flour and water');
    // The second search finds nothing left to index.
    for (let n = 0; n < 2; n++) expect(await larder.found('flour')).toEqual(['a.md', 'b.md']);
    writeFileSync(link, 'honey');
    return larder;
  }

  test('gives no outdated answer, and the next best file moves up', async () => {
    const { report, found, root } = await withLink();
    expect((await report('search', { query: 'flour', k: 1 })).results).toMatchObject([
      { path: join(root, 'b.md') },
    ]);
    expect(await found('honey')).toEqual(['a.md']);
  });

  test('is found by the check that follows a later search', async () => {
    const { found, clock } = await withLink();
    clock.advance(30_000);
    expect(await found('honey')).toEqual([]);
    clock.advance(2000);
    await expect.poll(() => found('honey')).toEqual(['a.md']);
  });
});

describe('embedding', () => {
  const NAMES = Array.from({ length: 16 }, (_, n) => `f${n}.md`);

  /** Each file has a summary and three passages. */
  async function withEndpoint() {
    const endpoint = { batches: [] };
    const url = await serveHttp(async (request, response) => {
      const { input } = await json(request);
      if (input[0].includes('\n')) endpoint.batches.push(input);
      if (endpoint.batches.length > 1 && input.length > 1) await endpoint.held;
      const data = input.map((text, index) => ({
        index,
        embedding: [Number(/bread|loaf/.test(text)), 0.1],
      }));
      response.end(JSON.stringify({ data }));
    });
    const larder = await withSearch({ embeddings: { provider: 'endpoint', url } });
    for (const name of NAMES)
      larder.put(name, `${name === 'f7.md' ? 'bread' : 'car'}\n${'more words\n'.repeat(250)}`);
    const index = async () => (await larder.api('GET', '/files')).index;
    return { ...larder, endpoint, index };
  }

  test('covers every file first, deepens those that were read, and gives way to calls', async () => {
    const { endpoint, read, report, clock, index, root } = await withEndpoint();
    const { promise, resolve } = Promise.withResolvers();
    endpoint.held = promise;
    await read('f9.md');
    const first = report('search', { query: 'loaf' });
    await expect.poll(() => endpoint.batches.length).toBe(2);
    expect(await index()).toMatchObject({ files: 16, filesEmbedded: 16, all: 48, embedded: 0 });
    expect(endpoint.batches[1].slice(0, 3)).toEqual(
      Array(3).fill(expect.stringContaining('f9.md')),
    );
    clock.advance(5000);
    expect(await first).toMatchObject({
      results: [{ path: join(root, 'f7.md'), text: 'bread' }],
      note: expect.stringContaining('0 of 48 passages'),
    });

    resolve();
    await expect.poll(index).toMatchObject({ embedded: 16 });
    await report('stats');
    expect(endpoint.batches).toHaveLength(2);
    clock.advance(250);
    await expect.poll(index).toMatchObject({ embedded: 48 });
  });

  test('an index from before summaries keeps the vectors of its passages', async () => {
    const larder = await withEndpoint();
    await larder.found('loaf');
    larder.endpoint.batches.length = 0;
    const again = await restarted(
      larder,
      () => {
        using database = new DatabaseSync(join(larder.home, 'larder.db'));
        database.exec(
          `DELETE FROM passages WHERE line = 0; UPDATE files SET indexed = '2,' || hash`,
        );
      },
      '/mcp/@files',
    );
    expect(await larder.found('loaf', again)).toEqual(['f7.md']);
    expect(larder.endpoint.batches.flat()).toHaveLength(NAMES.length);
  });
});

test('the totals of the file cache follow every change', async () => {
  const { put, read, report, call } = await withFiles({ files: { maxFiles: 2 } });
  const totals = async () => {
    const { indexedFiles, bytes } = await report('stats');
    return [indexedFiles, bytes];
  };
  for (const text of ['one', 'other', 'one']) await read(put('a', text));
  expect(await totals()).toEqual([1, 8]);
  await read(put('b', 'bb'));
  await read(put('c', 'cccc'));
  expect(await totals()).toEqual([2, 6]);
  await call('delete', { path: 'b' });
  expect(await totals()).toEqual([1, 4]);
  await report('clear');
  expect(await totals()).toEqual([0, 0]);
});
