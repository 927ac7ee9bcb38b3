import { expect, test } from 'vitest';
import { withBuiltIns, withNotes } from '../support/larder.ts';

test('a bad request names its cause and changes nothing', async () => {
  const { request, status } = await withNotes();
  await status('echo');
  const cases = [
    ['PUT', '/api/operations/notes/echo', { ttl: -1 }, 400, 'ttl must be 0 or more seconds'],
    ['PUT', '/api/operations/notes/echo', { ttl: '5' }, 400, 'ttl must be a number of seconds'],
    ['PUT', '/api/operations/notes/echo', undefined, 400, 'The body is not JSON'],
    ['PUT', '/api/operations/notes/nope', { ttl: 5 }, 404, 'no tool named "nope"'],
    ['PUT', '/api/operations/nope/echo', { ttl: 5 }, 404, 'named "nope"'],
    ['POST', '/api/operations/notes/set_note/try', undefined, 409, 'Only a cached read'],
    ['GET', '/api/entries?sort=colour', undefined, 400, 'sort must be one of hits'],
    ['GET', '/api/entries?limit=many', undefined, 400, 'limit must be a whole number'],
    ['DELETE', '/api/entries?sever=other', undefined, 400, 'sever is not a known key'],
    [
      'POST',
      '/api/servers',
      { name: 'a/b', config: { command: 'x' } },
      400,
      'name must not hold a slash',
    ],
    ['POST', '/api/servers', { name: 'a', config: {} }, 400, 'needs either "command" or "url"'],
    ['DELETE', '/api/servers/constructor', undefined, 404, 'no server named'],
    ['PUT', '/api/settings', { maxEntries: 0 }, 400, 'maxEntries must be 1 or more'],
  ];
  for (const [method, path, body, code, cause] of cases) {
    expect(await request(method, path, body), path).toMatchObject({
      status: code,
      body: { error: expect.stringContaining(cause) },
    });
  }
  expect(await status('echo')).toBe('hit');
});

test('a bad MCP request gets a JSON-RPC error', async () => {
  const { request, raw, connect } = await withNotes();
  expect(await request('POST', '/mcp')).toMatchObject({
    status: 400,
    body: { error: { code: -32_700 } },
  });
  expect((await request('POST', '/mcp/nope', {})).body.error.message).toBe(
    'Larder has no server named "nope"',
  );
  await expect(raw('tools/call', { name: 'echo', arguments: [] })).rejects.toMatchObject({
    code: -32_602,
  });
  await expect((await connect()).call('nope')).rejects.toThrow('Unknown tool: nope');
});

test('entries are searched for text as it was typed', async () => {
  const { status, api } = await withNotes();
  const texts = ['100%', '100 more', 'a_b', 'axb', "it's", 'C:\\Users', 'say "hi"', '^'];
  for (const text of texts) await status('echo', { text });
  for (const text of texts) {
    const { entries } = await api(
      'GET',
      `/entries?search=${encodeURIComponent(text.toUpperCase())}`,
    );
    expect(entries.map((entry) => entry.arguments.text)).toEqual([text]);
  }
  expect(await api('DELETE', '/entries?search=100')).toEqual({ removed: 2 });
});

test('entries are sorted, paged and cleared as a selection', async () => {
  const { status, api } = await withNotes();
  for (const text of ['bb', 'a', 'ccc']) await status('echo', { text });
  const list = async (query) => (await api('GET', `/entries?${query}`)).entries;
  expect(
    (await list('sort=bytes&order=asc&offset=1')).map((entry) => entry.arguments.text),
  ).toEqual(['bb', 'ccc']);
  const ids = (await list('sort=bytes&limit=2')).map(({ id }) => id);
  expect(await api('POST', '/entries/clear', { ids: [] })).toEqual({ removed: 0 });
  expect(await api('POST', '/entries/clear', { ids })).toEqual({ removed: 2 });
  expect(await list('')).toMatchObject([{ arguments: { text: 'a' } }]);
});

test('the figures add up, and every call but a hit has a reason', async () => {
  const { call, notes, clock, api } = await withNotes({ rules: [{ tool: 'get_note', ttl: 60 }] });
  const held = notes.hold('get_note');
  const slow = call('get_note');
  await held.arrived;
  clock.advance(10_000);
  held.release();
  await slow;
  for (const tool of ['get_note', 'get_note', 'get_current_time', 'set_then_fail', 'get_note'])
    await call(tool);

  expect(await api('GET', '/stats')).toMatchObject({
    calls: 6,
    hits: 2,
    misses: 2,
    passes: 1,
    writes: 1,
    errors: 1,
    hitRate: 0.5,
    timeSavedMs: 20_000,
  });
  const { points } = await api('GET', '/timeline');
  expect(points.slice(-2)).toMatchObject([{ calls: 0 }, { hits: 2, misses: 2 }]);
  const { calls } = await api('GET', '/activity');
  expect(calls.map(({ reason }) => reason?.code).toReversed()).toEqual([
    'first',
    undefined,
    undefined,
    'unrepeatable',
    'unknown',
    'written',
  ]);
  expect((await api('GET', '/reasons')).reasons).toContainEqual({
    code: 'written',
    label: 'Invalidated by a write',
    next: { place: 'writes', text: expect.stringContaining('tags') },
    calls: 1,
    worst: [{ server: 'notes', tool: 'get_note', calls: 1 }],
  });
});

test('thousands of entries are searched and paged as a few are', async () => {
  const { call, api } = await withBuiltIns();
  for (const batch of [0, 1, 2]) {
    const items = Array.from({ length: 1000 }, (_, n) => ({
      key: `${batch}-${n}`,
      value: 'x'.repeat(batch * 1000 + n),
    }));
    await call('batch_store_data', { items });
  }
  const keysOf = async (query) =>
    (await api('GET', `/entries?${query}`)).entries.map((entry) => entry.arguments.key);
  expect(await keysOf('sort=bytes&offset=1&limit=2')).toEqual(['2-998', '2-997']);
  expect((await api('GET', '/entries?search=1-99')).total).toBe(11);
  await api('DELETE', '/entries?server=@store&search=1-99');
  expect(await keysOf('search=1-99')).toEqual([]);
});
