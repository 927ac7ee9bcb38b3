import { describe, expect, test } from 'vitest';
import { filledCache } from '../support/filled-cache.ts';
import { folder, serve, TRUSTING, withBuiltIns } from '../support/larder.ts';

const query = (text) => `search=${encodeURIComponent(text)}`;
const totalsOf = ({ api }, texts) =>
  Promise.all(texts.map(async (text) => (await api('GET', `/entries?${query(text)}`)).total));

describe.each([
  ['plain', {}],
  ['encrypted', { security: { encryptAll: true }, encryptionKey: 'ab'.repeat(32) }],
])('in %s entries, a search', (_how, config) => {
  test('finds what is shown, in any letter case', async () => {
    const rules = [{ tool: 'get_note', tags: ['Label:{id}'] }, ...TRUSTING];
    const larder = await withBuiltIns({ rules, ...config });
    larder.notes.values.set('Éclair', `${'filler '.repeat(2000)}Привет, "Straße"\nΟΔΟΣ İzmir`);
    await larder.call('notes__get_note', { id: 'Éclair' });
    await larder.report('store_data', { key: 'Ключ', value: { town: 'Århus' } });
    const found = [
      'NOTES / GET_NOTE',
      'éCLAIR',
      'e\u0301clair',
      'id: "éclair"',
      '"id": "éclair"',
      '{"id":"éclair"}',
      'label:é',
      'пРИВЕТ, "STRASSE"',
      'οδος izmir',
      'кЛЮЧ',
      '"town":"århus"',
    ];
    expect(await totalsOf(larder, found)).toEqual(found.map(() => 1));
    expect(await totalsOf(larder, ['nowhere', 'content', 'éclairs'])).toEqual([0, 0, 0]);
  });

  test('finds the text around a secret, and no part of the secret', async () => {
    const larder = await withBuiltIns(config);
    await larder.call('notes__echo', { user: 'marguerite', password: 'swordfish' });
    await larder.report('store_data', { key: 'db_password', value: 'tangerine' });
    await larder.report('store_data', {
      key: 'note',
      value: 'Use ghp_abcdefghij0123456789xy today',
    });
    expect(await totalsOf(larder, ['marguerite', 'db_pass', 'today'])).toEqual([1, 1, 1]);
    const secrets = ['swordf', 'password: "s', 'tanger', 'ghp_', 'Use g'];
    expect(await totalsOf(larder, secrets)).toEqual(secrets.map(() => 0));
    expect(await larder.api('DELETE', '/entries?search=swordf')).toEqual({ removed: 0 });
  });
});

test('a repeated search follows new entries, ended ones and new masks', async () => {
  const larder = await withBuiltIns();
  const total = async () => (await totalsOf(larder, ['emp-1']))[0];
  await larder.call('notes__echo', { who: 'EMP-100' });
  expect(await total()).toBe(1);
  await larder.report('store_data', { key: 'a', value: 'EMP-101' });
  await larder.call('notes__echo', { who: 'EMP-102' });
  expect(await total()).toBe(3);
  await larder.call('notes__set_note');
  expect(await total()).toBe(1);
  await larder.api('PUT', '/settings', { security: { sensitivePatterns: ['EMP-[0-9]+'] } });
  expect(await total()).toBe(0);
});

test('the list, the export and a clear agree, and the clear spares stored values', async () => {
  const { call, report, notes, api } = await withBuiltIns({ security: { encryptAll: true } });
  const operations = Array.from({ length: 450 }, (_, id) => {
    notes.values.set(`${id}`, id % 2 ? 'Crème' : 'Milk');
    return { id, tool: 'notes__get_note', arguments: { id: `${id}` } };
  });
  await call('batch', { operations });
  await report('store_data', { key: 'a', value: 'crème' });
  const search = query('CRÈME');
  expect(await api('GET', `/entries?${search}`)).toMatchObject({ total: 226, stored: 1 });
  expect(await api('GET', `/export/entries?${search}`)).toHaveLength(226);
  expect(await api('DELETE', `/entries?${search}`)).toEqual({ removed: 225 });
  expect(await api('GET', `/entries?${search}`)).toMatchObject({ total: 1, stored: 1 });
  expect((await api('GET', '/entries')).total).toBe(226);
});

test('nothing that is fetched during a clear outlives it, also with the cache in memory', async () => {
  const { cache, holds } = filledCache(300);
  const slot = { id: 'late', server: 's', tool: 't', arguments: '{}', policy: 'p', tags: [] };
  const store = () =>
    cache.store(
      cache.beginFetch(slot),
      { value: '{"n":29}', fetchMs: 1 },
      { ttlMs: 1000, graceMs: 0 },
    );
  const clearing = cache.clear({ search: '"n":29' });
  expect(store()).toEqual({ code: 'cleared' });
  expect([await clearing, holds(299), holds(28), store()]).toEqual([11, false, true, undefined]);
});

test('a search that was cancelled can be taken up again', async () => {
  const { search } = filledCache(300).cache;
  const typing = new AbortController();
  const first = search.resolve({ search: '"n":29' }, typing.signal);
  typing.abort();
  await expect(first).rejects.toThrow('cancelled');
  expect((await search.resolve({ search: '"n":29' })).serials).toHaveLength(11);
});

test('the built service searches too', async () => {
  const larder = await serve(folder());
  await (await larder.connect()).report('store_data', { key: 'a', value: 'Ünïcode' });
  expect(await totalsOf(larder, ['üNÏ'])).toEqual([1]);
});

test('a clear by search deletes a stored value for its content only when asked to', async () => {
  const { api, call } = await withBuiltIns();
  await call('store_data', { key: 'draft-1', value: 'a' });
  await call('store_data', { key: 'report', value: 'no longer a draft' });
  expect(await api('DELETE', '/entries?server=@store&search=draft')).toEqual({ removed: 1 });
  expect(await api('GET', '/entries?search=draft')).toMatchObject({ total: 1 });
  expect(await api('DELETE', '/entries?server=@store&search=draft&inValues=true')).toEqual({
    removed: 1,
  });
});
