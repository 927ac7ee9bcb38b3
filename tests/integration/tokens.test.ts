import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CLIENTS, readConfig, textOf } from '../support/access.ts';
import { computer } from '../support/command.ts';
import {
  folder,
  notesOnHttp,
  serve,
  withBuiltIns,
  withNotes,
  TRUSTING,
} from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

const ID = { id: 'a' };
const bearing = (token) => ({ headers: { authorization: `Bearer ${token}` } });
const toolsOf = async ({ raw }) => (await raw('tools/list')).tools.map(({ name }) => name);

test('a client’s token is good for MCP only, and config.json does not hold it', async () => {
  const { guest, service, home, audit } = await withNotes();
  const { token, status } = await guest('editor');
  expect(await status('notes__get_note', ID)).toBe('miss');
  for (const path of ['/api/stats', '/api/tokens', '/api/events', '/metrics'])
    expect((await fetch(service.url + path, bearing(token))).status, path).toBe(403);
  expect(JSON.stringify(readConfig(home))).not.toContain(token);
  expect(await audit('refusal')).toEqual(['editor: The token "editor" is good for MCP only']);
});

test.each(CLIENTS)(
  'revoking a token shuts out a %s client and no other, and no revert undoes it',
  async (kind) => {
    const { guest, api, audit } = await withNotes({ rules: TRUSTING });
    const [gone, staying] = [
      await guest('gone', {}, '/mcp/notes', kind),
      await guest('staying', {}, '/mcp/notes', kind),
    ];
    await gone.call('get_note', ID);
    await api('DELETE', '/tokens/gone');
    await expect(gone.call('get_note', ID)).rejects.toThrow(/revoked|401|nauthorized/);
    expect(await staying.status('get_note', ID)).toBe('hit');
    expect((await api('GET', '/settings/history')).revisions).toEqual([]);
    expect(await audit('setting')).toContain('owner: clients.gone: removed');
  },
);

test('one token cannot use the session of another', async () => {
  const { guest, service } = await withNotes();
  const [{ client }, { token }] = [await guest('first'), await guest('second')];
  const response = await fetch(`${service.url}/mcp`, {
    method: 'DELETE',
    headers: { ...bearing(token).headers, 'mcp-session-id': client.transport.sessionId },
  });
  expect(response.status).toBe(404);
  expect(await client.ping()).toEqual({});
});

describe('a token that is limited', () => {
  test('to servers neither sees nor reaches the others', async () => {
    const { guest, connect, notes } = await withBuiltIns();
    notes.values.set('a', 'private');
    const own = await guest('storing', { servers: ['@store'] });
    expect((await toolsOf(own)).filter((name) => name.startsWith('notes__'))).toEqual([]);
    expect(own.client.getInstructions() ?? '').not.toContain('Notes are kept');
    expect((await own.raw('prompts/list')).prompts).toEqual([]);
    const argument = { name: 'id', value: '' };
    for (const [method, params] of [
      ['tools/call', { name: 'notes__get_note', arguments: ID }],
      ['prompts/get', { name: 'notes__recall', arguments: ID }],
      ['resources/read', { uri: 'note://a' }],
      ['resources/subscribe', { uri: 'note://a' }],
      ['completion/complete', { ref: { type: 'ref/prompt', name: 'notes__recall' }, argument }],
    ])
      await expect(own.raw(method, params), method).rejects.toThrow(/may not use|not found/);
    await expect(connect('/mcp/notes', '1.x', {}, own.token)).rejects.toThrow(
      'may not use the server',
    );
    expect(notes.calls).toEqual([]);
    expect(notes.subscribed.size).toBe(0);
  });

  test('to tools gets no hit of another, and hears when its limits change', async () => {
    const { guest, call, api, lastReason } = await withNotes({ rules: TRUSTING });
    await call('get_note', ID);
    const own = await guest('echoing', { tools: ['ech?'] }, '/mcp/notes');
    expect(await toolsOf(own)).toEqual(['echo']);
    await expect(own.call('get_note', ID)).rejects.toThrow('may not call get_note of "notes"');
    expect(await lastReason()).toBe('refused');
    await api('PUT', '/tokens/echoing', { tools: ['notes__get_*'] });
    expect(await own.status('get_note', ID)).toBe('hit');
    await expect.poll(() => own.heard('tools/list_changed').length).toBeGreaterThan(0);
  });

  test('by nothing still has no @admin', async () => {
    const { guest } = await withBuiltIns();
    await expect(guest('all', { servers: ['*'] }, '/mcp/@admin')).rejects.toThrow('may not use');
    expect(await toolsOf(await guest('admin', { servers: ['@admin'] }, '/mcp/@admin'))).not.toEqual(
      [],
    );
  });

  test('to store operations and keys is held to them by every tool', async () => {
    const { guest, report } = await withBuiltIns();
    for (const key of ['plain', 'settings', 'admin:1'])
      await report('store_data', { key, value: key });
    const reader = await guest('reader', { allowedOperations: ['get'] });
    expect(await reader.report('retrieve_data', { key: 'plain' })).toBe('plain');
    for (const [tool, args] of [
      ['store_data', { key: 'plain', value: 1 }],
      ['clear_cache', { key: 'plain' }],
      ['clear_cache', {}],
      ['clear_cache', { server: 'notes' }],
    ])
      expect((await reader.report(tool, args)).error).toContain('may not');

    const own = await guest('fenced', {
      restrictedKeys: ['settings'],
      restrictedPatterns: ['^admin:'],
    });
    for (const key of ['settings', 'admin:1']) {
      expect((await own.report('retrieve_data', { key })).error).toContain('restricted key');
      await own.call('batch_store_data', { items: [{ key, value: 'changed' }] });
      await own.call('batch_delete_data', { keys: [key] });
    }
    expect(textOf(await own.call('get_hot_keys', { minAccess: 0 }))).not.toMatch(
      /settings|admin:1/,
    );
    expect(await own.report('clear_cache')).toEqual({ removed: 1 });
    expect(await report('retrieve_data', { key: 'settings' })).toBe('settings');
    expect(await report('retrieve_data', { key: 'admin:1' })).toBe('admin:1');
  });

  test('is held to it in a batch, by a loader and by a handle', async () => {
    const { guest, call, notes } = await withBuiltIns({
      rules: [{ tool: 'get_note', maxTokens: 100 }],
    });
    notes.values.set('a', 'private '.repeat(1000));
    const [, handle] = /handle "(\w+)"/.exec(textOf(await call('notes__get_note', ID)));
    const own = await guest('storing', { servers: ['@store'] });
    const loader = { tool: 'notes__get_note', arguments: ID };
    for (const [tool, args] of [
      ['batch', { operations: [{ id: 'one', ...loader }] }],
      ['get_with_protection', { key: 'k', loader }],
      ['read_result_page', { handle }],
    ]) {
      const answer = textOf(await own.call(tool, args));
      expect(answer, tool).toContain('may not use the server');
      expect(answer, tool).not.toContain('private');
    }
    expect(notes.count('get_note')).toBe(1);
  });
});

test('a private token’s entries are its alone, and any write ends them', async () => {
  const { guest } = await withBuiltIns();
  const [mine, theirs] = [await guest('mine', { private: true }), await guest('theirs')];
  const read = (own) => own.status('notes__get_note', ID);
  expect(await read(mine)).toBe('miss');
  expect(await read(mine)).toBe('hit');
  expect(await read(theirs)).toBe('miss');
  await mine.call('store_data', { key: 'diary', value: 'mine' });
  await mine.call('retrieve_data', { key: 'diary' });

  expect((await theirs.call('retrieve_data', { key: 'diary' })).isError).toBe(true);
  expect(textOf(await theirs.call('get_hot_keys', { minAccess: 0 }))).not.toContain('diary');
  expect(await theirs.report('clear_cache')).toEqual({ removed: 0 });
  expect(await theirs.report('clear_cache', { server: 'notes' })).toEqual({ removed: 1 });
  expect(await read(mine)).toBe('hit');
  expect(await mine.report('retrieve_data', { key: 'diary' })).toBe('mine');

  await theirs.call('notes__set_note', { ...ID, value: 'new' });
  expect(textOf(await mine.call('notes__get_note', ID))).toBe('new');
});

test('connecting a client gives it a token that its file only names, and disconnecting revokes that', async () => {
  const { write, larder, json, start, home } = computer({ rules: TRUSTING });
  const path = write('.cursor/mcp.json', { mcpServers: { notes: notesOnStdio() } });
  await larder('connect', 'cursor', '--yes');
  const entry = JSON.parse(readFileSync(path, 'utf8')).mcpServers.notes;
  const { status, call } = await start(entry);
  expect(await status('get_note', ID)).toBe('miss');
  for (const name of ['token', 'tokens/cursor.token'])
    expect(readFileSync(path, 'utf8')).not.toContain(readFileSync(join(home, name), 'utf8'));

  await larder('token', 'revoke', 'cursor');
  await expect(call('get_note', ID)).rejects.toThrow(/no token named "cursor"|stopped/);
  await larder('token', 'add', 'cursor');
  expect(await status('get_note', ID)).toBe('hit');
  await larder('disconnect', 'cursor', '--yes');
  expect(await json('token', 'list')).toEqual({ tokens: [] });
});

test('listening beyond loopback needs allowed host names', async () => {
  await expect(serve(folder(), ['--port', '0', '--host', '0.0.0.0'])).rejects.toThrow(
    '--allowed-host',
  );
  const { remote } = await notesOnHttp();
  const home = folder({ mcpServers: { notes: { url: remote.url } } });
  const { running, connect, headers } = await serve(home, [
    '--port',
    '0',
    '--allowed-host',
    'Larder.Example.com',
  ]);
  const { request } = await import('undici');
  const statusWith = async (own) =>
    (await request(`${running.url}/api/stats`, { headers: { ...headers, ...own } })).statusCode;
  const host = 'larder.example.com';
  expect(await statusWith({ host })).toBe(200);
  expect(await statusWith({ host, origin: `https://${host}` })).toBe(200);
  expect(await statusWith({ host, origin: `https://${host}:8443` })).toBe(403);
  expect(await statusWith({ host, origin: 'https://other.example.com' })).toBe(403);
  expect(await statusWith({ host: 'other.example.com' })).toBe(403);
  expect(await (await connect()).status('notes__get_note', ID)).toBe('miss');
});
