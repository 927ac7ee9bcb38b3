import { ProtocolError } from '@modelcontextprotocol/server';
import { expect, test } from 'vitest';
import { withNotes } from '../support/larder.ts';

const answer = () => ({ content: [] });
const withHeader = (property) => ({ inputSchema: { type: 'object', properties: { a: property } } });

test('a method that a 2026-07-28 server refuses with HTTP 404 gets that server’s error', async () => {
  const { remote, raw } = await withNotes({ era: 'modern' });
  remote.intercept = async (request) => {
    if (request.headers.get('mcp-method') !== 'prompts/get') return undefined;
    const error = { code: -32_601, message: 'Not here' };
    return Response.json({ jsonrpc: '2.0', id: (await request.json()).id, error }, { status: 404 });
  };
  await expect(raw('prompts/get', { name: 'recall' })).rejects.toMatchObject({ code: -32_601 });
});

test('a tool whose x-mcp-header is not valid is left out, and the server’s output says so', async () => {
  const { raw, server } = await withNotes({
    era: 'modern',
    prepare(notes) {
      notes.define('good', answer, withHeader({ type: 'string', 'x-mcp-header': 'Region' }));
      notes.define('spaced', answer, withHeader({ type: 'string', 'x-mcp-header': 'A B' }));
      notes.define(
        'nested',
        answer,
        withHeader({ type: 'array', items: { type: 'string', 'x-mcp-header': 'A' } }),
      );
    },
  });
  expect((await raw('tools/list')).tools.at(-1).name).toBe('good');
  expect(JSON.stringify(await server('notes'))).toContain('spaced is left out');
});

test.each([
  ['1.x', -32_042],
  ['v2 modern', -32_603],
])('a %s client that is sent to a web page gets the code %i', async (client, code) => {
  const { notes, call } = await withNotes({ client });
  const data = {
    elicitations: [{ mode: 'url', elicitationId: '1', message: 'Go', url: 'https://pay.invalid/' }],
  };
  notes.define('pay', () => Promise.reject(new ProtocolError(-32_042, 'Pay first', data)));
  await expect(call('pay')).rejects.toMatchObject({ code, data });
});

test('a cursor that Larder did not give is refused', async () => {
  const { raw } = await withNotes();
  await expect(raw('tools/list', { cursor: 'other' })).rejects.toMatchObject({ code: -32_602 });
});

test('a stream acknowledges only the resources that it will tell of', async () => {
  const { guest, connect } = await withNotes();
  const filter = { resourceSubscriptions: ['note://a'] };
  const clients = [
    await connect('/mcp/notes', 'v2 modern'),
    await guest('few', { tools: ['echo'] }, '/mcp/notes', 'v2 modern'),
  ];
  const streams = await Promise.all(clients.map(({ client }) => client.listen(filter)));
  expect(streams.map(({ honoredFilter }) => honoredFilter.resourceSubscriptions ?? [])).toEqual([
    ['note://a'],
    [],
  ]);
});

test('a resource that a server’s later stream no longer carries is read afresh', async () => {
  const { notes, remote, raw } = await withNotes({
    era: 'modern',
    prepare: (own) => (own.hints = { ttlMs: 60_000, cacheScope: 'public' }),
  });
  const read = async (id) =>
    (await raw('resources/read', { uri: `note://${id}` })).contents[0].text;
  notes.values.set('a', 'old').set('b', 'other');
  await read('a');
  // From now on it takes only the last resource that it is asked for.
  remote.intercept = async (request) => {
    const message = await request.clone().json();
    const { notifications } = message.params;
    if (!(notifications?.resourceSubscriptions?.length > 1)) return undefined;
    notifications.resourceSubscriptions = notifications.resourceSubscriptions.slice(-1);
    const headers = [...request.headers].filter(([name]) =>
      /^(accept|content-type|mcp-)/.test(name),
    );
    return fetch(remote.url, { method: 'POST', headers, body: JSON.stringify(message) });
  };
  await read('b');
  notes.values.set('a', 'new');
  expect(await read('a')).toBe('new');
});
