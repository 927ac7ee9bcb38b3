import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { filesystemServer, memoryServer } from '../../scripts/sample-home.ts';
import { CLIENTS, readConfig, statusOf, textOf } from '../support/access.ts';
import { folder, serve } from '../support/larder.ts';

async function withRealServers() {
  const files = folder();
  const mcpServers = { memory: memoryServer(folder()), filesystem: filesystemServer(files) };
  const path = join(files, 'list.txt');
  writeFileSync(path, 'flour');
  return { path, mcpServers, ...(await serve(folder({ mcpServers }))) };
}

test.each(CLIENTS)('a %s client gets miss, hit, write, miss from both servers', async (kind) => {
  const { connect, path } = await withRealServers();
  const { client } = await connect('/mcp', kind);
  const call = (name, args = {}) => client.callTool({ name, arguments: args });

  const entities = [{ name: 'honey', entityType: 'food', observations: [] }];
  const graph = [
    await call('memory__read_graph'),
    await call('memory__read_graph'),
    await call('memory__create_entities', { entities }),
    await call('memory__read_graph'),
  ];
  expect(graph.map(statusOf)).toEqual(['miss', 'hit', 'write', 'miss']);
  expect(graph[1].structuredContent.entities).toEqual([]);
  expect(graph[3].structuredContent.entities).toEqual(entities);

  const { call: direct } = await connect('/mcp/filesystem', kind);
  const file = [
    await call('filesystem__read_text_file', { path }),
    await direct('read_text_file', { path }),
    await direct('write_file', { path, content: 'salt' }),
    await call('filesystem__read_text_file', { path }),
  ];
  expect(file.map(statusOf)).toEqual(['miss', 'hit', 'write', 'miss']);
  expect([textOf(file[1]), textOf(file[3])]).toEqual(['flour', 'salt']);
  expect(statusOf(await call('memory__read_graph'))).toBe('hit');
});

test('tools, misses and hits equal what the server gives directly', async () => {
  const { connect, path, mcpServers } = await withRealServers();
  const server = new Client({ name: 'test', version: '1' });
  await server.connect(new StdioClientTransport({ ...mcpServers.filesystem, stderr: 'ignore' }));
  onTestFinished(() => server.close());
  const ask = (method, params) => server.request({ method, params }, z.looseObject({}));
  const { raw, call } = await connect('/mcp/filesystem');

  const { tools } = await ask('tools/list');
  expect((await raw('tools/list')).tools).toEqual(tools);
  const merged = (await (await connect()).raw('tools/list')).tools;
  expect(merged).toEqual(
    expect.arrayContaining(tools.map((tool) => ({ ...tool, name: `filesystem__${tool.name}` }))),
  );

  const own = await ask('tools/call', { name: 'read_text_file', arguments: { path } });
  for (const status of ['miss', 'hit']) {
    const _meta = { 'larder/cache': { status, ageMs: expect.any(Number) } };
    expect(await call('read_text_file', { path })).toEqual({ ...own, _meta });
  }
});

test('the API shows hot keys and hit rates, sets a TTL and clears entries', async () => {
  const { connect, api, home } = await withRealServers();
  const { status } = await connect('/mcp/memory');
  for (const query of ['a', 'b', 'b', 'b', 'a']) await status('search_nodes', { query });

  const stats = await api('GET', '/stats');
  expect(stats).toMatchObject({ hits: 3, misses: 2, hitRate: 0.6, entries: 2 });
  expect(stats.operations).toContainEqual(
    expect.objectContaining({
      server: 'memory',
      tool: 'search_nodes',
      hits: 3,
      misses: 2,
      ttl: 60,
    }),
  );

  const { total, entries } = await api('GET', '/entries?server=memory&tool=&sort=hits&limit=1');
  expect(total).toBe(2);
  expect(entries).toMatchObject([
    { server: 'memory', tool: 'search_nodes', arguments: { query: 'b' }, hits: 2 },
  ]);

  await api('PUT', '/operations/memory/search_nodes', { ttl: 600 });
  expect(readConfig(home).rules).toEqual([{ server: 'memory', tool: 'search_nodes', ttl: 600 }]);
  expect((await api('GET', `/entries/${entries[0].id}`)).expiresAt).toBe(
    entries[0].expiresAt + 540_000,
  );

  expect(await api('DELETE', `/entries/${entries[0].id}`)).toEqual({ removed: 1 });
  expect(await status('search_nodes', { query: 'b' })).toBe('miss');
  expect(await status('search_nodes', { query: 'a' })).toBe('hit');
  expect(await api('DELETE', '/entries?server=filesystem')).toEqual({ removed: 0 });
  expect(await api('DELETE', '/entries?server=memory&tool=search_nodes')).toEqual({ removed: 2 });
  expect(await api('GET', '/stats')).toMatchObject({ entries: 0, bytes: 0 });
});
