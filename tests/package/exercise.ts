import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { realpathSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import iconv from 'iconv-lite';
import { expect, onTestFinished } from 'vitest';
import { accessTo, clientOn, textOf } from '../support/access.ts';
import { folder, notesOnHttp } from '../support/larder.ts';
import { tinyModel } from '../fixtures/tiny-model.ts';
import { serveHttp } from '../support/http.ts';

/** Runs the service and a bridge from an installed copy, and uses each part that is loaded only when needed. */
export async function exercise([command, ...args], env = process.env) {
  const { remote } = await notesOnHttp();
  const root = realpathSync(folder());
  const path = join(root, 'a.txt');
  writeFileSync(path, 'honey and flour\n');
  const model = tinyModel();
  const source = await serveHttp(({ url }, response) => response.end(model[url]));
  const home = folder({
    embeddings: { source },
    mcpServers: { notes: { url: remote.url } },
    rules: [
      { tool: 'find_note', sql: 'id', ttl: 60 },
      { tool: 'echo', compact: true },
    ],
    files: { roots: [root] },
  });
  const service = spawn(command, [...args, 'serve', '--home', home, '--port', '0'], {
    cwd: root,
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(service, 'close');
  onTestFinished(() => service.kill() && ended);
  const [line] = await Promise.race([once(createInterface(service.stdout), 'line'), ended]);
  expect(String(line)).toMatch(/^Larder listening on /);
  const url = line.split(' ').at(-1);

  const page = await (await fetch(url)).text();
  expect((await fetch(new URL(/src="(.+?\.js)"/.exec(page)[1], url))).status).toBe(200);
  const { connect, headers, api } = accessTo({ url }, home, onTestFinished);
  const query = { id: 'SELECT a FROM b' };
  expect(await (await connect('/mcp/notes')).status('find_note', query)).toBe('miss');

  const transport = new StdioClientTransport({
    command,
    args: [...args, 'bridge', '--home', home],
    cwd: root,
    env,
  });
  const { status, call } = await clientOn(transport, '1.x', onTestFinished);
  expect(await status('notes__find_note', query)).toBe('hit');
  const rows = Array.from({ length: 20 }, (_, id) => ({ id, name: 'jar' }));
  expect(textOf(await call('notes__echo', { rows }))).toContain('rows[20]{id,name}');
  const files = await connect('/mcp/@files');
  await files.call('read', { path });
  expect(textOf(await files.call('grep', { pattern: 'ho.ey' }))).toContain('honey and flour');
  const russian = join(root, 'b.txt');
  writeFileSync(russian, iconv.encode('Программа читает настройки из файла', 'koi8-r'));
  expect(textOf(await files.call('read', { path: russian }))).toContain('настройки');
  rmSync(russian);
  await api('POST', '/files/model');
  await expect
    .poll(async () => (await files.report('search', { query: 'loaf' })).results, {
      timeout: 30_000,
    })
    .toMatchObject([{ path }]);
  for (const route of ['/metrics', '/api/export/entries?format=csv'])
    expect(await (await fetch(url + route, { headers })).text(), route).toContain('find_note');
}
