import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withFiles } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';

async function withToken(limits, config) {
  const larder = await withFiles(config);
  const { token } = await larder.api('POST', '/tokens', { name: 'guest', limits });
  const [owner, guest] = [await larder.connect(), await larder.connect('/mcp', '1.x', {}, token)];
  return { ...larder, owner: owner.report, guest: guest.report, guestCall: guest.call };
}

test('restrictedKeys takes globs', async () => {
  const { guest } = await withToken({ restrictedKeys: ['admin_*', '\\!a', 'b[1]'] });
  const refused = [];
  for (const key of ['admin_x', '!a', 'b[1]', 'user_x'])
    refused.push('error' in (await guest('store_data', { key, value: 1 })));
  expect(refused).toEqual([true, true, true, false]);
});

test('a private token evicts only its own values', async () => {
  const { owner, guest } = await withToken({ private: true }, { store: { maxEntries: 2 } });
  await owner('store_data', { key: 'a', value: 1 });
  for (const key of ['x', 'y', 'z']) await guest('store_data', { key, value: 2 });
  expect([
    await owner('retrieve_data', { key: 'a' }),
    await guest('retrieve_data', { key: 'z' }),
  ]).toEqual([1, 2]);
  await guest('clear_cache');
  await owner('store_data', { key: 'b', value: 1 });
  expect(await guest('store_data', { key: 'x', value: 2 })).toEqual(failing('full'));
});

test('a private token neither lists nor clears the files that others have read', async () => {
  const { owner, guest, guestCall, put, read } = await withToken({ private: true });
  const [theirs, own] = [put('a.txt', 'honey'), put('b.txt', 'honey')];
  await read(theirs);
  await guestCall('read', { path: own });
  const listed = async (report) =>
    (await report('glob', { pattern: '*', cached_only: true })).files;
  expect([
    await listed(guest),
    (await guest('grep', { pattern: 'honey' })).files,
    await guest('clear'),
    await listed(guest),
    await listed(owner),
  ]).toMatchObject([[own], [{ path: own }], { removed: 1 }, [], [theirs]]);
});

test('a file that the index leaves out is found only by those who have read it', async () => {
  const { owner, guest, guestCall, put, read } = await withToken({ private: true });
  const [theirs, own, indexed] = ['.a', '.b', 'c.txt'].map((name) => put(name, 'honey'));
  await read(theirs);
  await guestCall('read', { path: own });
  const found = async (report) =>
    (await report('search', { query: 'honey' })).results.map(({ path }) => path).toSorted();
  expect([await found(guest), await found(owner)]).toEqual([
    [own, indexed],
    [theirs, indexed],
  ]);
});

test('a private token watches no file outside the roots', async () => {
  const { connect, api, home, put } = await withFiles();
  const { token } = await api('POST', '/tokens', { name: 'guest', limits: { private: true } });
  const { report } = await connect('/mcp/@store', '1.x', {}, token);
  const store = (path) =>
    report('store_data_with_version', { key: 'a', value: 1, dependencies: [path] });
  expect([await store(put('a.txt', '')), await store(join(home, 'token'))]).toMatchObject([
    { stored: 'a' },
    failing('outside the root'),
  ]);
});
