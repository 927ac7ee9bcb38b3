// With the real default model, which is downloaded from Hugging Face.
import { cpSync, realpathSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/running-larder.ts';
import { TREES, UNRELATED } from '../bench/search-questions.ts';
import { readConfig } from '../support/access.ts';
import { computer } from '../support/command.ts';
import { folder, serve } from '../support/larder.ts';

test('after "larder model", plain questions find the right files, and unrelated ones none', async () => {
  const root = realpathSync(folder());
  const tree = TREES.undici;
  const folders = ['interceptor', 'util', 'cache', 'handler', 'web/cookies', 'web/eventsource'];
  for (const name of folders)
    cpSync(join(ROOT, tree.folder, name), join(root, name), { recursive: true });
  const { larder, home, env } = computer({ files: { roots: [root] } });
  env.NODE_EXTRA_CA_CERTS = process.env.NODE_EXTRA_CA_CERTS;
  expect(await larder('model')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/\d+ (of \d+ )?MB[^]*is installed/),
  });
  expect(readConfig(home).embeddings).toEqual({ provider: 'local' });

  const { api, connect } = await serve(home);
  const isEmbedded = async () => {
    const { all, embedded, waiting } = (await api('GET', '/files')).index;
    return all > 0 && embedded === all && waiting === 0;
  };
  await expect.poll(isEmbedded, { timeout: 240_000, interval: 500 }).toBe(true);
  const { report } = await connect('/mcp/@files');
  const found = async (query) =>
    (await report('search', { query })).results.map(({ path }) => relative(root, path));
  const ranks = [];
  for (const [query, wanted] of Object.entries(tree.questions))
    if (folders.some((name) => wanted[0].startsWith(`${name}/`)))
      ranks.push((await found(query)).findIndex((path) => wanted.includes(path)));
  expect(ranks.filter((rank) => rank === 0).length / ranks.length).toBeGreaterThan(0.55);
  expect(ranks.filter((rank) => rank >= 0).length / ranks.length).toBeGreaterThan(0.9);
  for (const query of UNRELATED) expect(await found(query), query).toEqual([]);
}, 400_000);
