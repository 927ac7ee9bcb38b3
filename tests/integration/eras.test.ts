import { describe, expect, test } from 'vitest';
import { CLIENTS, statusOf, textOf } from '../support/access.ts';
import { folder, notesOnHttp, serve, withNotes } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

test('clients of both eras reach stdio and HTTP servers of both eras', async () => {
  const mcpServers = {
    'stdio-legacy': notesOnStdio('legacy'),
    'stdio-modern': notesOnStdio('modern'),
    'http-legacy': { url: (await notesOnHttp('legacy')).remote.url },
    'http-modern': { url: (await notesOnHttp('modern')).remote.url },
  };
  const larder = await serve(folder({ mcpServers }));
  for (const kind of CLIENTS) {
    const { call } = await larder.connect('/mcp', kind);
    for (const server of Object.keys(mcpServers)) {
      const read = () => call(`${server}__get_note`, { id: kind });
      const results = [
        await read(),
        await read(),
        await call(`${server}__set_note`, { id: kind, value: 'new' }),
        await read(),
      ];
      expect(results.map(statusOf), `${kind} to ${server}`).toEqual([
        'miss',
        'hit',
        'write',
        'miss',
      ]);
      expect(textOf(results[3])).toBe('new');
      expect((await larder.server(server)).protocolVersion).toBe(
        server.endsWith('modern') ? '2026-07-28' : '2025-11-25',
      );
    }
  }
});

const PAIRS = ['1.x', 'v2 modern'].flatMap((client) =>
  ['legacy', 'modern'].map((era) => ({ client, era })),
);

describe.each(PAIRS)('a $client client and a $era server', (pair) => {
  test('unknown fields, _meta and error codes survive', async () => {
    const { call, notes } = await withNotes(pair);
    const result = {
      content: [{ type: 'text', text: 'a', extra: 1 }],
      structuredContent: { a: [1] },
      novel: true,
      _meta: { 'x/y': 2 },
    };
    expect(await call('answer', { result }, { meta: { 'trace/id': 't' } })).toMatchObject(result);
    expect(await call('answer', { result }, { meta: { 'trace/id': 't' } })).toMatchObject({
      ...result,
      _meta: { 'x/y': 2, 'larder/cache': { status: 'hit' } },
    });
    expect(notes.calls[0]._meta).toEqual({ 'trace/id': 't' });
    await expect(call('refuse')).rejects.toMatchObject({ code: -32_050, data: { retry: false } });
  });

  test('progress reaches the caller, and cancelling reaches the server', async () => {
    const { call, notes } = await withNotes(pair);
    const held = notes.hold('set_note');
    const abort = new AbortController();
    const seen = [];
    const pending = call(
      'set_note',
      {},
      { signal: abort.signal, onprogress: (progress) => seen.push(progress) },
    );
    const { mcpReq } = await held.arrived;
    await mcpReq.notify({
      method: 'notifications/progress',
      params: { progressToken: mcpReq._meta.progressToken, progress: 1, total: 2 },
    });
    await expect.poll(() => seen).toEqual([{ progress: 1, total: 2 }]);
    abort.abort();
    await expect(pending).rejects.toThrow(/abort/i);
    await expect.poll(() => notes.cancelled).toEqual(['set_note']);
  });

  test('a changed tool list reaches the client', async () => {
    const { client, notes, raw } = await withNotes(pair);
    const heard = [];
    client.fallbackNotificationHandler = async ({ method }) => void heard.push(method);
    if (pair.client === 'v2 modern') await client.listen({ toolsListChanged: true });
    // The 2025 notification streams open in the background, so the change is made until one is heard.
    let round = 0;
    await expect
      .poll(() => (notes.define('added', () => ({}), { title: String(round++) }), heard))
      .toContain('notifications/tools/list_changed');
    expect((await raw('tools/list')).tools.map(({ name }) => name)).toContain('added');
  });
});

test('arguments marked x-mcp-header go to a 2026 server as headers too', async () => {
  const { call, notes, remote, operation } = await withNotes({ era: 'modern' });
  const properties = {
    region: { type: 'string', 'x-mcp-header': 'Region' },
    city: { type: 'string', 'x-mcp-header': 'City' },
  };
  notes.define('locate', () => ({ content: [] }), { inputSchema: { type: 'object', properties } });
  await expect.poll(() => operation('locate')).toBeDefined();
  await call('locate', { region: 'eu', city: 'Köln\r\nX: y' });
  const { headers } = remote.requests.at(-1);
  expect(headers.get('mcp-param-region')).toBe('eu');
  expect(headers.get('mcp-param-city')).toBe(
    `=?base64?${Buffer.from('Köln\r\nX: y').toString('base64')}?=`,
  );
});
