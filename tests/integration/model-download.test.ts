import { hash } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { downloadModel } from '../../app/builtin/files/search/model-download.ts';
import { modelSourceOf } from '../../app/builtin/files/search/model-source.ts';
import { tinyModel } from '../fixtures/tiny-model.ts';
import { serveHttp } from '../support/http.ts';
import { folder, serve, withFiles } from '../support/larder.ts';

test('the download goes through the proxy that the environment names', async () => {
  const files = tinyModel();
  const hosts = new Set();
  const proxy = await serveHttp(({ url }, response) => {
    const { host, pathname } = new URL(url);
    hosts.add(host);
    response.end(files[pathname]);
  });
  const home = folder({ embeddings: { source: 'http://models.invalid' } });
  const { api } = await serve(home, undefined, { http_proxy: proxy });
  await api('POST', '/files/model');
  await expect
    .poll(async () => (await api('GET', '/files')).model, { timeout: 30_000 })
    .toEqual({ installed: true });
  expect([...hosts]).toEqual(['models.invalid']);
});

test('a file with another digest is refused', async () => {
  const files = tinyModel();
  const digests = Object.fromEntries(
    Object.entries(files).map(([path, content]) => [path.slice(1), hash('sha256', content)]),
  );
  const url = await serveHttp((request, response) => response.end(files[request.url]));
  const download = () =>
    downloadModel({ url, digests }, folder(), new AbortController().signal, () => {});
  await download();
  files['/tokenizer.json'] += ' ';
  await expect(download()).rejects.toThrow(/tokenizer\.json does not have the expected SHA-256/);
});

test('the default model has a fixed revision and digests, and an earlier download of it still counts', async () => {
  const { api, home } = await withFiles();
  const { source } = (await api('GET', '/settings')).embeddings;
  expect(modelSourceOf(source)).toMatchObject({
    url: expect.stringMatching(/\/resolve\/[\da-f]{40}$/),
    digests: { 'tokenizer.json': expect.any(String) },
  });
  // The folder that version 0.1.0 downloads it to.
  mkdirSync(join(home, 'models', '21d7b98d5f88dff5'), { recursive: true });
  expect((await api('GET', '/files')).model.installed).toBe(true);
});
