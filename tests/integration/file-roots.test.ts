import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeConfig } from '../support/access.ts';
import { restarted, withFiles } from '../support/larder.ts';

/** Two roots, each with a file that was read and one that is only indexed. */
async function withTwoRoots() {
  const larder = await withFiles();
  const { root, put, api, read, report } = larder;
  const [kept, gone] = [join(root, 'kept'), join(root, 'gone')];
  for (const name of ['kept/a', 'kept/b', 'gone/a', 'gone/b']) put(name, `honey ${name}`);
  await api('PUT', '/settings', { files: { roots: [kept] } });
  await api('POST', '/files/roots', { path: gone });
  for (const folder of [kept, gone]) await read(join(folder, 'a'));
  await expect
    .poll(async () => (await report('search', { query: 'honey' })).results)
    .toHaveLength(4);
  return { ...larder, kept, gone };
}

const ROUTES = {
  'the Files screen': ({ api, gone }) =>
    api('DELETE', `/files/roots?path=${encodeURIComponent(gone)}`),
  'an edit of config.json': ({ home, kept }) => writeConfig(home, { files: { roots: [kept] } }),
  async 'a revert'({ api, gone }) {
    const [{ id }] = (await api('GET', '/settings/history')).revisions;
    expect((await api('GET', `/settings/history/${id}/preview`)).rootLoss).toEqual({
      folders: [gone],
      files: 2,
    });
    await api('POST', `/settings/history/${id}/revert`);
  },
  'an edit while Larder is stopped': (larder) =>
    restarted(
      larder,
      () => writeConfig(larder.home, { files: { roots: [larder.kept] } }),
      '/mcp/@files',
    ),
};

test.each(Object.keys(ROUTES))(
  'a root that goes by %s takes its files out of the list and the index',
  async (route) => {
    const larder = await withTwoRoots();
    const { api } = { ...larder, ...(await ROUTES[route](larder)) };
    await expect
      .poll(() => (larder.clock.advance(100), api('GET', '/files')))
      .toMatchObject({ files: [{ path: join(larder.kept, 'a') }], stats: { indexedFiles: 2 } });
  },
);

test('a root inside another is no loss, and a root that is added again is cached again', async () => {
  const { api, root, kept, gone, read } = await withTwoRoots();
  const lossUnder = async (roots) =>
    (await api('POST', '/settings/preview', { files: { roots } })).rootLoss;
  expect([await lossUnder([root]), await lossUnder([])]).toEqual([
    undefined,
    { folders: [kept, gone], files: 4 },
  ]);
  await api('PUT', '/settings', { files: { roots: [] } });
  await api('POST', '/files/roots', { path: gone });
  await read('b');
  expect((await api('GET', '/files')).files).toMatchObject([{ path: join(gone, 'b') }]);
});

test('a scan that is under way adds nothing of a root that has gone', async () => {
  const { api, root, clock, report } = await withFiles();
  mkdirSync(join(root, 'kept'));
  for (const name of ['a', 'b', 'c']) writeFileSync(join(root, name), name);
  const view = () => api('GET', '/files');
  // A call just before the scan starts makes it wait, with its list of files, until the clock moves on.
  clock.advance(1900);
  await report('stats');
  clock.advance(100);
  await expect.poll(async () => (await view()).index.waiting).toBe(3);
  await api('PUT', '/settings', { files: { roots: [join(root, 'kept')] } });
  await expect.poll(async () => (clock.advance(300), (await view()).index.waiting)).toBe(0);
  expect((await view()).stats.indexedFiles).toBe(0);
});
