import { describe, expect, test } from 'vitest';
import { statusOf } from '../support/access.ts';
import { folder, notesOnHttp, serveInProcess, withNotes } from '../support/larder.ts';

describe.each(['legacy', 'modern'])('with a %s server', (era) => {
  async function hinting(hints, config) {
    const larder = await withNotes({
      era,
      client: 'v2 modern',
      prepare(notes) {
        notes.hints = hints;
        notes.values.set('a', 'old').set('b', 'other');
      },
      ...config,
    });
    async function read(id = 'a') {
      const result = await larder.raw('resources/read', { uri: `note://${id}` });
      return `${statusOf(result)} ${result.contents[0].text}`;
    }
    const timesAsked = (method) => larder.notes.asked.filter((asked) => asked === method).length;
    return { ...larder, read, timesAsked };
  }
  const FIVE_SECONDS = { ttlMs: 5000, cacheScope: 'public' };

  test('a resource is kept for its ttlMs, with its hints untouched', async () => {
    const { read, raw, clock } = await hinting(FIVE_SECONDS);
    await read();
    clock.advance(4999);
    expect(await raw('resources/read', { uri: 'note://a' })).toMatchObject({
      ...FIVE_SECONDS,
      _meta: { 'larder/cache': { status: 'hit', ageMs: 4999 } },
    });
    clock.advance(1);
    expect(await read()).toBe('miss old');
  });

  test.each([{}, { ttlMs: 0 }, { ttlMs: -5 }])(
    'a resource with the hints %j is not kept, whatever globs say',
    async (hints) => {
      const { read, lastReason } = await hinting(hints, { rules: [{ kind: 'read', ttl: 60 }] });
      expect([await read(), await read(), await lastReason()]).toEqual([
        'miss old',
        'miss old',
        'no-hint',
      ]);
    },
  );

  test('a TTL set for resources/read takes the place of the hint', async () => {
    const { read, api } = await hinting({});
    await api('PUT', '/operations/notes/resources%2Fread', { ttl: 60 });
    expect([await read(), await read()]).toEqual(['miss old', 'hit old']);
  });

  test('an update ends that resource alone, and a changed list ends them all', async () => {
    const { notes, read, call, status } = await hinting(FIVE_SECONDS);
    await Promise.all([read('a'), read('b'), call('echo')]);
    notes.values.set('a', 'new');
    notes.emit('updated', 'note://a');
    await expect.poll(() => read('a')).toBe('miss new');
    expect(await read('b')).toBe('hit other');
    notes.emit('changed', 'resources');
    await expect.poll(() => read('b')).toBe('miss other');
    expect(await status('echo')).toBe('hit');
  });

  test('an update during the first read keeps its answer from being stored', async () => {
    const { notes, read } = await hinting(FIVE_SECONDS);
    const held = notes.hold('resources/read');
    const first = read();
    await held.arrived;
    notes.values.set('a', 'new');
    notes.emit('updated', 'note://a');
    held.release();
    await first;
    await expect.poll(() => read('a')).toContain('new');
  });

  test('any write ends resources, prompts and lists, even one with tags', async () => {
    const { read, raw, call } = await hinting(FIVE_SECONDS, { rules: [{ invalidates: ['x'] }] });
    const prompt = () => raw('prompts/get', { name: 'recall', arguments: { id: 'a' } });
    await Promise.all([read(), prompt(), raw('resources/list')]);
    expect(statusOf(await prompt())).toBe('hit');
    await call('set_note', { id: 'a', value: 'new' });
    await call('set_note', { id: 'c', value: 'more' });
    expect(await read()).toBe('miss new');
    expect((await prompt()).messages[0].content.text).toBe('new');
    expect((await raw('resources/list')).resources).toHaveLength(3);
  });

  test('a prompt ends when its list changes', async () => {
    const { notes, raw } = await hinting(FIVE_SECONDS);
    const prompt = async () => statusOf(await raw('prompts/get', { name: 'recall' }));
    expect([await prompt(), await prompt()]).toEqual(['miss', 'hit']);
    notes.emit('changed', 'prompts');
    await expect.poll(prompt).toBe('miss');
  });

  test.each(['tools/list', 'prompts/list', 'resources/list', 'resources/templates/list'])(
    '%s is kept for its ttlMs, and passes on what is left of it',
    async (method) => {
      const { raw, clock, timesAsked } = await hinting(FIVE_SECONDS);
      await raw(method);
      clock.advance(3000);
      expect(await raw(method)).toMatchObject({ ttlMs: 2000, cacheScope: 'public' });
      expect(timesAsked(method)).toBe(1);
      clock.advance(2000);
      await raw(method);
      expect(timesAsked(method)).toBe(2);
    },
  );

  test('a list with a ttlMs of 0 is asked for each time, and a change in it ends entries', async () => {
    const { notes, raw, status } = await hinting({ ttlMs: 0 });
    await status('echo');
    notes.tools.get('echo').definition.description = 'Changed without a word';
    expect(JSON.stringify(await raw('tools/list'))).toContain('without a word');
    expect(await status('echo')).toBe('miss');
  });

  test('a notification ends a fresh list', async () => {
    const { notes, raw } = await hinting(FIVE_SECONDS);
    await raw('resources/list');
    notes.values.set('c', 'more');
    notes.emit('changed', 'resources');
    await expect.poll(async () => (await raw('resources/list')).resources).toHaveLength(3);
  });
});

test('when the stream of notifications drops, resources end and it is opened again', async () => {
  const { notes, remote, raw, clock } = await withNotes({ era: 'modern' });
  notes.hints = { ttlMs: 3_600_000 };
  notes.values.set('a', 'old');
  const read = async () => (await raw('resources/read', { uri: 'note://a' })).contents[0].text;
  const streams = () =>
    remote.requests.filter(({ headers }) => headers.get('mcp-method') === 'subscriptions/listen')
      .length;
  await read();
  const opened = streams();
  notes.values.set('a', 'missed');
  remote.cutConnections();
  await expect.poll(read).toBe('missed');
  clock.advance(1000);
  await expect.poll(streams).toBe(opened + 1);
  await read();
  notes.values.set('a', 'announced');
  notes.emit('updated', 'note://a');
  await expect.poll(read).toBe('announced');
});

test('on /mcp, lists join with the most cautious hints, and a private answer stays with its credentials', async () => {
  const [one, two] = [await notesOnHttp('modern'), await notesOnHttp('modern')];
  one.notes.hints = { ttlMs: 9000, cacheScope: 'public' };
  two.notes.hints = { ttlMs: 4000, cacheScope: 'private' };
  two.notes.values.set('mine', 'secret');
  const as = (token) => ({ url: two.remote.url, headers: { authorization: token } });
  const larder = await serveInProcess(
    folder({ mcpServers: { one: { url: one.remote.url }, ann: as('a'), bob: as('b') } }),
  );
  const { raw } = await larder.connect('/mcp', 'v2 modern');
  expect(await raw('prompts/list')).toMatchObject({
    ttlMs: 4000,
    cacheScope: 'private',
    prompts: [{ name: 'one__recall' }, { name: 'ann__recall' }, { name: 'bob__recall' }],
  });
  const params = { uri: 'note://mine' };
  await raw('resources/read', params);
  const through = async (path) =>
    statusOf(await (await larder.connect(path)).raw('resources/read', params));
  expect([await through('/mcp/ann'), await through('/mcp/bob')]).toEqual(['hit', 'miss']);
});

test('a break in the stream of a 2025-era server ends its resources too', async () => {
  const { notes, remote, raw } = await withNotes();
  notes.hints = { ttlMs: 3_600_000 };
  notes.values.set('a', 'old');
  const read = async () => (await raw('resources/read', { uri: 'note://a' })).contents[0].text;
  await read();
  notes.values.set('a', 'missed');
  remote.cutConnections();
  await expect.poll(read).toBe('missed');
});

test('past 1,000 resources, the one watched longest ago makes way', async () => {
  const { notes, raw } = await withNotes();
  notes.hints = { ttlMs: 3_600_000 };
  const read = async (id) => statusOf(await raw('resources/read', { uri: `note://${id}` }));
  for (let id = 0; id <= 1000; id++) notes.values.set(String(id), 'text');
  await read(0);
  for (let from = 1; from <= 1000; from += 50)
    await Promise.all(Array.from({ length: 50 }, (_, step) => read(from + step)));
  expect([await read(1000), await read(0)]).toEqual(['hit', 'miss']);
});
