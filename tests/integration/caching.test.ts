import { describe, expect, test } from 'vitest';
import { readConfig, textOf } from '../support/access.ts';
import { folder, notesOnHttp, serveInProcess, withNotes, TRUSTING } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

describe('keys', () => {
  test('ignore the order of arguments, and no value', async () => {
    const { status } = await withNotes();
    await status('echo', { name: 'Bob', filter: { a: 1, b: [1, 2] } });
    expect(await status('echo', { filter: { a: 1, b: [1, 2] }, name: 'Bob' })).toBe('hit');
    expect(await status('echo', { filter: { b: [1, 2], a: 1 }, name: 'Bob' })).toBe('miss');
    expect(await status('echo', { name: 'bob', filter: { a: 1, b: [1, 2] } })).toBe('miss');
    expect(await status('echo', { name: 'Bob', filter: { a: 1, b: [2, 1] } })).toBe('miss');
    expect(await status('echo', { name: 'Bob', filter: { a: '1', b: [1, 2] } })).toBe('miss');
  });

  test('tell 64-bit ids apart, which reach the server whole', async () => {
    const { status, remote } = await withNotes();
    expect(await status('echo', { id: JSON.rawJSON('9007199254740992') })).toBe('miss');
    expect(await status('echo', { id: JSON.rawJSON('9007199254740993') })).toBe('miss');
    expect(await remote.requests.at(-1).text()).toContain('"id":9007199254740993');
  });

  test.each([
    ['environment', () => ({ env: { WHO: 'bob' } }), 'WHO', () => 'bob'],
    ['folder', () => ({ cwd: folder() }), 'cwd', ({ cwd }) => cwd],
  ])('differ with the server’s %s', async (_what, makeChange, name, expected) => {
    const config = { ...notesOnStdio(), env: { WHO: 'alice' } };
    const { connect, api } = await serveInProcess(folder({ mcpServers: { notes: config } }));
    const { call, status } = await connect('/mcp/notes');
    await call('environment', { name });
    expect(await status('environment', { name })).toBe('hit');
    const change = makeChange();
    await api('PUT', '/servers/notes', { name: 'notes', config: { ...config, ...change } });
    expect(textOf(await call('environment', { name }))).toBe(expected(change));
  });

  test('differ with credentials that were changed while Larder was stopped', async () => {
    const { remote } = await notesOnHttp();
    const home = folder({
      rules: TRUSTING,
      mcpServers: { notes: { url: remote.url, headers: { authorization: '${TEST_SECRET}' } } },
    });
    const statuses = [];
    for (const secret of ['alice', 'alice', 'bob']) {
      process.env.TEST_SECRET = secret;
      const larder = await serveInProcess(home);
      statuses.push(await (await larder.connect()).status('notes__get_note'));
      await larder.service.stop();
    }
    expect(statuses).toEqual(['miss', 'hit', 'miss']);
    expect(remote.requests.at(-1).headers.get('authorization')).toBe('bob');
  });
});

describe('an entry', () => {
  test('lasts 60 s, and is an ordinary miss once expired, swept or not', async () => {
    const { call, status, clock, lastReason, api } = await withNotes();
    await status('echo');
    clock.skip(59_999);
    expect((await call('echo'))._meta['larder/cache']).toEqual({ status: 'hit', ageMs: 59_999 });
    clock.skip(1);
    expect(await api('GET', '/entries')).toEqual({ total: 0, entries: [] });
    expect(await status('echo')).toBe('miss');
    expect(await lastReason()).toBe('expired');
    clock.advance(120_000);
    expect(await status('echo')).toBe('miss');
    expect(await lastReason()).toBe('expired');
  });

  test('follows a changed TTL, but is not brought back by one', async () => {
    const { status, clock, api } = await withNotes();
    const setTtl = (ttl) => api('PUT', '/operations/notes/echo', { ttl });
    await status('echo');
    await setTtl(600);
    clock.skip(100_000);
    expect(await status('echo')).toBe('hit');
    await setTtl(10);
    expect(await status('echo')).toBe('miss');
    clock.skip(10_000);
    await setTtl(600);
    expect(await status('echo')).toBe('miss');
    await setTtl(0);
    expect(await status('echo')).toBe('pass');
    expect((await api('GET', '/stats')).entries).toBe(0);
  });
});

describe('what is not stored', () => {
  const link = (uri) => ({ content: [{ type: 'resource_link', name: 'it', uri }] });

  test.each([
    ['error', { content: [], isError: true }],
    ['session-link', link('demo://session/1')],
    ['interactive', { content: [], task: { taskId: '1' } }],
    ['too-large', { content: [{ type: 'text', text: 'x'.repeat(2000) }] }],
  ])('an answer with the reason "%s"', async (reason, result) => {
    const { status, lastReason } = await withNotes({ cache: { maxBytes: 2000 } });
    expect(await status('answer', { result })).toBe('miss');
    expect(await status('answer', { result })).toBe('miss');
    expect(await lastReason()).toBe(reason);
  });

  test('a link to the web is stored', async () => {
    const { status } = await withNotes();
    await status('answer', { result: link('https://example.com/a') });
    expect(await status('answer', { result: link('https://example.com/a') })).toBe('hit');
  });

  test('a protocol error', async () => {
    const { call, notes } = await withNotes();
    await expect(call('refuse')).rejects.toThrow('No luck');
    await expect(call('refuse')).rejects.toThrow('No luck');
    expect(notes.count('refuse')).toBe(2);
  });

  test('an answer for which the server asked the client', async () => {
    const { status, notes, lastReason } = await withNotes();
    notes.tools.get('echo').run = async (_args, { mcpReq }) => {
      await mcpReq
        .send({ method: 'sampling/createMessage', params: { messages: [], maxTokens: 1 } })
        .catch(() => {});
      return { content: [] };
    };
    expect(await status('echo')).toBe('miss');
    expect(await status('echo')).toBe('miss');
    expect(await lastReason()).toBe('interactive');
  });

  test('an answer that took an input_required round', async () => {
    const { call, notes, api } = await withNotes({ era: 'modern', client: 'v2 modern' });
    notes.tools.get('echo').run = (_args, { mcpReq }) =>
      mcpReq.requestState()
        ? { content: [{ type: 'text', text: mcpReq.requestState() }] }
        : { resultType: 'input_required', requestState: 'second round' };
    expect(textOf(await call('echo'))).toBe('second round');
    expect((await api('GET', '/stats')).entries).toBe(0);
  });

  test('a clock, although it is marked read-only. Nor does it drop entries', async () => {
    const { status, lastReason } = await withNotes();
    await status('echo');
    expect(await status('get_current_time')).toBe('pass');
    expect(await lastReason()).toBe('unrepeatable');
    expect(await status('echo')).toBe('hit');
  });
});

describe('rules', () => {
  const READS = { tool: 'notes', when: { action: ['get', 'list'] }, kind: 'read' };

  test('let one tool both read and write, also after its TTL is changed', async () => {
    const { call, status, api } = await withNotes({ rules: [READS] });
    await api('PUT', '/operations/notes/notes', { ttl: 600 });
    const read = { action: 'get', id: 'a' };
    const write = { action: 'set', id: 'a', value: 'new' };
    expect(await status('notes', read)).toBe('miss');
    expect(await status('notes', read)).toBe('hit');
    expect(await status('notes', write)).toBe('write');
    expect(await status('notes', write)).toBe('write');
    expect(textOf(await call('notes', read))).toBe('new');
  });

  test('a TTL turns caching on for a tool without annotations', async () => {
    const { status, api, home } = await withNotes();
    expect(await api('PUT', '/operations/notes/find_note', { ttl: 5 })).toMatchObject({
      kind: 'read',
      ttl: 5,
    });
    expect(await status('find_note')).toBe('miss');
    expect(await status('find_note')).toBe('hit');
    await api('PUT', '/operations/notes/find_note/rule', {});
    expect(await status('find_note')).toBe('write');
    expect(readConfig(home).rules).toEqual([]);
  });

  test('a TTL of 0 does not stop a write from invalidating', async () => {
    const { status, api } = await withNotes();
    await api('PUT', '/operations/notes/set_note', { ttl: 0 });
    expect(await status('echo')).toBe('miss');
    expect(await status('set_note')).toBe('write');
    expect(await status('echo')).toBe('miss');
  });
});

describe('limits', () => {
  test.each([
    ['entries', { maxEntries: 5 }, 5],
    ['bytes', { maxBytes: 3000 }, 3000],
  ])('hold the %s', async (figure, cache, limit) => {
    const { status, api, lastReason } = await withNotes({ cache });
    const read = (id) => status('echo', { id, padding: 'x'.repeat(200) });
    for (let id = 0; id < 20; id++) await read(id);
    const stats = await api('GET', '/stats');
    expect(stats[figure]).toBeLessThanOrEqual(limit);
    expect(stats.entries + stats.evictions).toBe(20);
    expect(await read(19)).toBe('hit');
    expect(await read(0)).toBe('miss');
    expect(await lastReason()).toBe('evicted');
  });

  test('apply at once when lowered', async () => {
    const { status, api } = await withNotes();
    for (const id of [1, 1, 2, 3, 4]) await status('echo', { id });
    await api('PUT', '/settings', { maxEntries: 1 });
    expect((await api('GET', '/entries')).entries).toMatchObject([{ arguments: { id: 1 } }]);
  });
});
