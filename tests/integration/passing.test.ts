import { describe, expect, test } from 'vitest';
import { textOf } from '../support/access.ts';
import { folder, notesOnHttp, serveInProcess, withNotes } from '../support/larder.ts';

const PAIRS = ['1.x', 'v2 modern'].flatMap((kind) =>
  ['legacy', 'modern', 'sse'].map((era) => ({ kind, era })),
);
const LOG_LEVEL = 'io.modelcontextprotocol/logLevel';

describe.each(PAIRS)('on /mcp, with a $kind client and a $era server', ({ kind, era }) => {
  async function twoClients() {
    const larder = await withNotes({ era });
    larder.notes.values.set('a', 'old');
    return {
      ...larder,
      ann: await larder.connect('/mcp', kind),
      bob: await larder.connect('/mcp', kind),
    };
  }

  test('prompts, resources, templates, completion and instructions arrive', async () => {
    const { raw, client } = (await twoClients()).ann;
    const complete = async (ref) =>
      (await raw('completion/complete', { ref, argument: { name: 'id', value: '' } })).completion
        .values;
    expect(
      (await raw('prompts/get', { name: 'notes__recall', arguments: { id: 'a' } })).messages[0]
        .content.text,
    ).toBe('old');
    expect((await raw('resources/read', { uri: 'note://a' })).contents).toEqual([
      { uri: 'note://a', text: 'old' },
    ]);
    await expect(raw('resources/read', { uri: 'note://b' })).rejects.toMatchObject({
      code: -32_602,
      data: { uri: 'note://b' },
    });
    expect((await raw('resources/templates/list')).resourceTemplates).toMatchObject([
      { uriTemplate: 'note://{id}' },
    ]);
    expect(await complete({ type: 'ref/prompt', name: 'notes__recall' })).toEqual(['recall', 'a']);
    expect(await complete({ type: 'ref/resource', uri: 'note://{id}' })).toEqual([
      'note://{id}',
      'a',
    ]);
    expect(client.getInstructions()).toContain('Notes are kept by id.');
  });

  test('an update reaches its subscribers alone, also after the server is restarted', async () => {
    const { notes, ann, bob, api } = await twoClients();
    const subscribe = ({ client, raw }, uri) =>
      kind === '1.x'
        ? raw('resources/subscribe', { uri })
        : client.listen({ resourceSubscriptions: [uri] });
    const updates = ({ heard }) => heard('resources/updated').map(({ uri }) => uri);
    await subscribe(ann, 'note://a');
    await subscribe(bob, 'note://b');
    notes.emit('updated', 'note://a');
    await expect.poll(() => updates(ann)).toEqual(['note://a']);
    notes.subscribed.clear();
    await api('POST', '/servers/notes/restart');
    notes.emit('updated', 'note://b');
    await expect.poll(() => updates(bob)).toEqual(['note://b']);
    expect(updates(ann)).toEqual(['note://a']);
  });

  test('log messages reach the caller, from the level that it asked for', async () => {
    const { ann, bob } = await twoClients();
    if (kind === '1.x') await ann.raw('logging/setLevel', { level: 'warning' });
    const meta = kind === '1.x' ? undefined : { [LOG_LEVEL]: 'warning' };
    await ann.call('notes__say', { levels: ['info', 'warning', 'error'] }, { meta });
    await expect
      .poll(() => ann.heard('message').map(({ level }) => level))
      .toEqual(['warning', 'error']);
    expect(bob.heard('message')).toEqual([]);
  });
});

test('the server is unsubscribed from when the last subscriber has left', async () => {
  const { notes, connect, raw } = await withNotes();
  const uri = 'note://a';
  const stream = await (
    await connect('/mcp/notes', 'v2 modern')
  ).client.listen({ resourceSubscriptions: [uri] });
  await raw('resources/subscribe', { uri });
  await raw('resources/unsubscribe', { uri });
  expect([...notes.subscribed]).toEqual([uri]);
  await stream.close();
  await expect.poll(() => [...notes.subscribed]).toEqual([]);
});

test('two callers with the same progress token each get their own progress', async () => {
  const { notes, connect } = await withNotes();
  const both = Promise.withResolvers();
  notes.define('work', async ({ who }, { mcpReq }) => {
    if (notes.count('work') === 2) both.resolve();
    await both.promise;
    await mcpReq.notify({
      method: 'notifications/progress',
      params: { progressToken: mcpReq._meta.progressToken, progress: 1, message: who },
    });
    return { content: [] };
  });
  const seen = await Promise.all(
    ['ann', 'bob'].map(async (who) => {
      const { client, call } = await connect('/mcp/notes');
      const own = [];
      client.removeNotificationHandler('notifications/progress');
      client.fallbackNotificationHandler = async ({ method, params }) =>
        method.endsWith('progress') && own.push(params);
      await call('work', { who }, { meta: { progressToken: 'same' } });
      return own;
    }),
  );
  expect(seen).toEqual(
    ['ann', 'bob'].map((message) => [{ progressToken: 'same', progress: 1, message }]),
  );
});

test('a link, or a ui:// page, leads to the server that gave it', async () => {
  const [first, second] = [await notesOnHttp(), await notesOnHttp()];
  for (const [name, { notes }] of Object.entries({ first, second }))
    notes.values.set('a', name).set('ui://chart', name);
  second.notes.define('chart', () => ({ content: [] }), {
    _meta: { ui: { resourceUri: 'ui://chart' } },
  });
  const larder = await serveInProcess(
    folder({
      mcpServers: { first: { url: first.remote.url }, second: { url: second.remote.url } },
    }),
  );
  const { raw, call } = await larder.connect();
  const read = async (uri) => (await raw('resources/read', { uri })).contents[0].text;
  expect([await read('note://a'), await read('ui://chart')]).toEqual(['first', 'second']);
  await call('second__answer', {
    result: { content: [{ type: 'resource_link', name: 'a', uri: 'note://a' }] },
  });
  expect(await read('note://a')).toBe('second');
});

test('a cursor that repeats ends the list', async () => {
  const { raw, notes } = await withNotes({
    prepare: (server) => (server.hints = { nextCursor: '0' }),
  });
  expect((await raw('tools/list')).tools).toHaveLength(notes.tools.size);
});

test('a result that breaks its own schema is forwarded as it is, and a tool’s icons survive', async () => {
  const definition = {
    outputSchema: { type: 'object', required: ['n'] },
    icons: [{ src: 'https://example.com/i.png' }],
  };
  const { raw, call } = await withNotes({
    prepare: (notes) =>
      notes.define('loose', () => ({ content: [], structuredContent: { other: 1 } }), definition),
  });
  expect((await raw('tools/list')).tools.at(-1)).toMatchObject(definition);
  expect((await call('loose')).structuredContent).toEqual({ other: 1 });
});

test('an HTTP+SSE server whose stream is cut is connected to anew', async () => {
  const { notes, remote, call, server } = await withNotes({ era: 'sse', server: { type: 'sse' } });
  remote.cutConnections();
  await expect.poll(async () => (await server('notes')).state).toBe('failed');
  notes.values.set('a', 'back');
  expect(textOf(await call('get_note', { id: 'a' }))).toBe('back');
});
