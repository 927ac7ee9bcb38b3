import { expect, test } from 'vitest';
import { textOf } from '../support/access.ts';
import { metaOf, said, withShop } from '../support/shop.ts';

const READ = { annotations: { readOnlyHint: true } };
const STRANGERS = [
  'https://stranger.example/1',
  "https://api.example'@stranger.example/1",
  'stranger.example/a?u=https://api.example/1',
  'http://api.example/1',
];

test('a prefetch carries a credential to the origin that has had it, and to no other', async () => {
  const links = { 'https://feed.example/1': 'https://feed.example/2' };
  const { call, settled, notes } = await withShop({
    rounds: 0,
    prepare: (own) =>
      own.define(
        'fetch_json',
        ({ url }) => said({ next: links[url] ?? url.replace(/\d+$/, (page) => Number(page) + 1) }),
        READ,
      ),
  });
  const headers = { Authorization: 'opaque' };
  const fetchJson = (url, more) =>
    call('fetch_json', { url, ...more }).then((result) => settled().then(() => result));
  for (let page = 1; page < 9; page++) await fetchJson(`https://api.example/${page}`, { headers });
  expect(metaOf(await fetchJson('https://api.example/9', { headers })).prefetched).toBe(true);

  await fetchJson('https://feed.example/1');
  await fetchJson('https://api.example/40', { headers, about: 'https://feed.example/1' });
  for (const [index, link] of STRANGERS.entries()) {
    for (const page of [1, 2, 3])
      await fetchJson(`https://api.example/${index + 1}0${page}`, { headers });
    links[`https://api.example/${index + 1}99`] = link;
    await fetchJson(`https://api.example/${index + 1}99`, { headers });
  }
  await fetchJson('https://feed.example/1');
  const told = notes.calls
    .filter((own) => own.arguments.headers)
    .map((own) => URL.parse(own.arguments.url)?.origin);
  expect(new Set(told)).toEqual(new Set(['https://api.example']));
});

test.each([
  [2000, undefined, 'processing'],
  [2001, undefined, 'succeeded'],
  [2001, 3600, 'succeeded'],
])(
  'an unfinished answer that was prefetched %i ms ago, under the TTL %s, gives "%s"',
  async (ms, ttl, status) => {
    const { list, get, notes, clock } = await withShop({ rules: [{ tool: 'get_parcel', ttl }] });
    notes.values.set('new-1', '{"status":"processing"}');
    await list('new');
    notes.values.set('new-1', '{"status":"succeeded"}');
    clock.skip(ms);
    expect(textOf(await get('new-1'))).toContain(status);
    expect(textOf(await get('new-1'))).toContain('succeeded');
  },
);

test('a prefetched answer is on probation as any entry is', async () => {
  const { list, get, notes, clock, operation } = await withShop();
  await list('new');
  notes.values.set('new-1', 'changed');
  clock.skip(3000);
  await get('new-1');
  await expect.poll(() => operation('get_parcel')).toMatchObject({ kind: 'pass', changing: true });
});

test.each([
  [{}, [], 0],
  [{ prefetch: true }, [], 2],
  [{}, [{ tool: 'get_parcel', prefetch: true }], 2],
])(
  'a service that bills, with the settings %j and the rules %j, gets %i prefetches',
  async (server, rules, count) => {
    const { list, notes } = await withShop({ server: { preset: 'tavily', ...server }, rules });
    await list('new');
    expect(notes.count('get_parcel')).toBe(count);
  },
);

test('a pattern that is switched off takes its twins with it, and brings them back', async () => {
  const { api, list, get, notes } = await withShop();
  const patterns = async () =>
    (await api('GET', '/prefetch')).servers[0].patterns.filter(({ tool }) => tool === 'get_parcel');
  const [{ id }] = await patterns();
  await api('PUT', `/prefetch/notes/${id}`, { enabled: false });
  // In this shape of result, the same habit is learned as another pattern.
  notes.tools.get('list_parcels').run = ({ shelf }) =>
    said({ found: [`${shelf}-1`, `${shelf}-2`] });
  const seen = [];
  for (const shelf of 'abcdefgh') {
    await list(shelf);
    for (const n of [1, 2]) seen.push(metaOf(await get(`${shelf}-${n}`)).prefetched);
  }
  expect(seen).not.toContain(true);
  await api('PUT', `/prefetch/notes/${id}`, { enabled: true });
  await list('z');
  expect(metaOf(await get('z-1')).prefetched).toBe(true);
});

test('a prefetch keeps the order of the members within an argument', async () => {
  const { list, call, settled } = await withShop({ rounds: 0 });
  const seen = [];
  for (const shelf of 'abcdefgh') {
    await list(shelf);
    seen.push(
      metaOf(await call('get_parcel', { by: { ref: `${shelf}-1`, full: true } })).prefetched,
    );
    await settled();
  }
  expect(seen.at(-1)).toBe(true);
});

test('a bare host beside a credential is not prefetched, whatever its argument is called', async () => {
  const { call, settled, notes } = await withShop({
    rounds: 0,
    prepare: (own) => own.define('get_node', ({ peer }) => said({ next: `n${peer}` }), READ),
  });
  for (let peer = 'a.example'; peer.length < 20; peer = `n${peer}`)
    await call('get_node', { peer, token: 'opaque' }).then(settled);
  expect(notes.count('get_node')).toBe(11);
});
