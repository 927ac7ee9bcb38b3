import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { guardWithOAuth } from '../fixtures/authorization-server.ts';
import { readConfig } from '../support/access.ts';
import { computer } from '../support/command.ts';
import { freePort, notesOnHttp, serveInProcess } from '../support/larder.ts';
import { statefulServer } from '../support/stateful.ts';

const serversIn = (path) => JSON.parse(readFileSync(path, 'utf8')).mcpServers;
const isBridged = (entry) => entry.args?.includes('bridge') ?? false;
const running = (script) => ({ command: process.execPath, args: ['-e', script] });

describe.runIf(process.platform === 'linux')('the check before a server is moved', () => {
  test('starts nothing until the user has agreed, and leaves nothing running', async () => {
    const { entry, started, running: left } = statefulServer();
    const { larder, write, home } = computer();
    const path = write('.cursor/mcp.json', { mcpServers: { stateful: entry } });
    await larder('connect', 'cursor', '--dry-run');
    await larder('connect', 'cursor');
    const { api, service } = await serveInProcess(home);
    await api('POST', '/clients/connect', { path });
    await service.stop();
    expect(started()).toEqual([]);

    await larder('connect', 'cursor', '--yes');
    expect(started()).not.toEqual([]);
    await expect.poll(left).toEqual([]);
    expect(isBridged(serversIn(path).stateful)).toBe(true);
  });

  test('leaves with the client each server that cannot work, and says why', async () => {
    const { json, write, home } = computer();
    const servers = {
      absent: { command: 'no-such-command' },
      crashes: {
        ...running(
          'console.error(`Error: bad key ${process.env.API_KEY} ${process.env.PHRASE}`); process.exit(3)',
        ),
        env: { API_KEY: 'Zq81mmVt02LpXw9', PHRASE: 'correct horse battery' },
      },
      down: { url: `http://127.0.0.1:${await freePort()}/mcp` },
      fine: statefulServer().entry,
    };
    const path = write('.config/Claude/claude_desktop_config.json', { mcpServers: servers });
    const [change] = (await json('connect', 'claude-desktop', '--yes')).changes;
    expect(change.servers).toMatchObject([
      { outcome: 'skipped', notes: [expect.stringContaining('not found')] },
      { outcome: 'skipped', notes: [expect.stringContaining('bad key')] },
      { outcome: 'skipped', notes: [expect.stringContaining('listening')] },
      { outcome: 'added' },
    ]);
    expect(JSON.stringify(change)).not.toMatch(/Zq81mmVt02LpXw9|horse/);
    expect({ ...serversIn(path), fine: servers.fine }).toEqual(servers);
    expect(Object.keys(readConfig(home).mcpServers)).toEqual(['fine']);
  });

  test('moves a server whose port is held, which then waits for its client', async () => {
    const holder = createServer().listen(0, '127.0.0.1');
    await once(holder, 'listening');
    onTestFinished(() => holder.close());
    const { larder, write, home } = computer();
    const entry = running(
      `require('net').createServer().listen(${holder.address().port}, '127.0.0.1')`,
    );
    const path = write('.cursor/mcp.json', { mcpServers: { held: entry } });
    expect((await larder('connect', 'cursor', '--yes')).stdout).toContain('port is held');
    expect(isBridged(serversIn(path).held)).toBe(true);
    expect(await (await serveInProcess(home)).server('held')).toMatchObject({
      state: 'waiting',
      waiting: expect.stringContaining('Cursor'),
    });
  });

  test.each([
    ['is in a project’s file', 'shop/.mcp.json', (own) => ({ mcpServers: own })],
    [
      'is a project’s in the user’s file',
      '.claude.json',
      (own) => ({ projects: { '/shop': { mcpServers: own } } }),
    ],
    [
      'needs its client’s variable',
      '.claude.json',
      ({ stateful }) => ({
        mcpServers: { stateful: { ...stateful, env: { TENANT: '${OF_CLIENT}' } } },
      }),
    ],
  ])('nothing but its client starts a server that %s', async (_case, name, fileOf) => {
    const { entry, started } = statefulServer();
    const { larder, write, home, user } = computer();
    const { api, request, server, connect } = await serveInProcess(home);
    const text = JSON.stringify(fileOf({ stateful: entry })).replace('/shop', join(user, 'shop'));
    write('shop/README', '');
    await larder('connect', write(name, text), '--yes');
    await api('POST', '/reload');

    await api('POST', '/servers/stateful/start');
    await api('POST', '/servers/stateful/restart');
    await request('GET', '/api/servers/stateful/review');
    await api('POST', '/remedies', { remedy: 'reconnect' });
    for (const path of ['/context', '/stats', '/advice']) await api('GET', path);
    const { config } = await server('stateful');
    await api('PUT', '/servers/stateful', { name: 'renamed', config });
    await (await connect()).client.listTools();
    expect((await larder('doctor')).code).toBe(0);
    expect([(await server('renamed')).state, started()]).toEqual(['waiting', []]);
    expect((await api('GET', '/alerts')).active).toEqual([]);
  });

  test('a waiting server runs when its client starts it', async () => {
    const { larder, write, start, home, user } = computer();
    const path = write('shop/.mcp.json', { mcpServers: { stateful: statefulServer().entry } });
    await larder('connect', path, '--yes');
    const { server } = await serveInProcess(home);
    const { call } = await start({ ...serversIn(path).stateful, cwd: join(user, 'shop') });
    await call('inspect');
    expect((await server('stateful')).state).toBe('ready');
  });

  test('moves a server that needs a sign-in only once that has succeeded', async () => {
    const { remote } = await notesOnHttp();
    const oauth = guardWithOAuth(remote);
    const { larder, write, start, home } = computer();
    const path = write('.cursor/mcp.json', { mcpServers: { notes: { url: remote.url } } });
    const before = readFileSync(path, 'utf8');
    expect((await larder('connect', 'cursor', '--yes')).stdout).toContain('larder login notes');
    const { api } = await serveInProcess(home);
    const signIn = async () =>
      (await fetch((await api('POST', '/servers/notes/sign-in')).url)).text();

    oauth.denies = true;
    await signIn();
    expect(readFileSync(path, 'utf8')).toBe(before);
    oauth.denies = false;
    expect(await signIn()).toContain('restart that client');
    expect((await (await start(serversIn(path).notes)).call('get_note')).isError).toBeFalsy();

    await larder('disconnect', 'cursor', '--yes');
    expect(readFileSync(path, 'utf8')).toBe(before);
  });
});
