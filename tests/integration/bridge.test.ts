import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { textOf } from '../support/access.ts';
import { computer, holderOf, LARDER } from '../support/command.ts';
import { isRunning, notesOnHttp, serve, takenPort, TRUSTING } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

const INITIALIZE = {
  jsonrpc: '2.0',
  id: 1,
  method: 'initialize',
  params: {
    protocolVersion: '2025-11-25',
    capabilities: {},
    clientInfo: { name: 'pipe', version: '1' },
  },
};

async function withRemote() {
  const { notes, remote } = await notesOnHttp();
  return { notes, ...computer({ rules: TRUSTING, mcpServers: { notes: { url: remote.url } } }) };
}

test('ten bridges at once start one service, even with its port taken, and share its cache', async () => {
  const { port } = await takenPort();
  const { bridge, home, json } = computer({
    port,
    rules: TRUSTING,
    mcpServers: { notes: notesOnStdio() },
  });
  const clients = await Promise.all(Array.from({ length: 10 }, () => bridge('notes')));
  const pids = new Set();
  for (const { call } of clients) pids.add(textOf(await call('pid')));
  expect(pids.size).toBe(1);
  expect(await json('status')).toMatchObject({ hits: 9, misses: 1 });
  await Promise.all(clients.map(({ client }) => client.close()));
  expect(isRunning(holderOf(home).pid)).toBe(true);
});

describe.each(['1.x', 'v2 modern'])('a %s client', (kind) => {
  test('gets every server, and a server’s questions', async () => {
    const { bridge } = await withRemote();
    const { call, status } = await bridge(undefined, kind, {
      'elicitation/create': { action: 'decline' },
    });
    expect(await status('notes__echo')).toBe('miss');
    expect(await status('notes__echo')).toBe('hit');
    const question = {
      method: 'elicitation/create',
      params: { message: 'Sure?', requestedSchema: { type: 'object', properties: {} } },
    };
    expect(textOf(await call('notes__ask', { question }))).toContain('decline');
  });

  test('survives kill -9 of the service: its write is not sent again, and its subscription holds', async () => {
    const { notes, bridge, home } = await withRemote();
    const { call, raw, client, heard } = await bridge('notes', kind);
    const uri = 'note://a';
    await (kind === '1.x'
      ? raw('resources/subscribe', { uri })
      : client.listen({ resourceSubscriptions: [uri] }));
    const held = notes.hold('set_note');
    const write = call('set_note', { id: 'a', value: 'late' });
    await held.arrived;
    process.kill(holderOf(home).pid, 'SIGKILL');
    await expect(write).rejects.toThrow('was not sent again');

    notes.subscribed.clear();
    held.release();
    expect(textOf(await call('get_note', { id: 'a' }))).toBe('late');
    expect(notes.count('set_note')).toBe(1);
    await expect
      .poll(() => (notes.emit('updated', uri), heard('resources/updated').length))
      .toBeGreaterThan(0);
  });
});

test('a bridge starts no service that was stopped until it is asked something, and joins one that comes back', async () => {
  const { bridge, home, larder } = await withRemote();
  const { status, heard } = await bridge('notes');
  await status('echo');
  expect((await larder('stop')).stdout).toContain('has stopped');
  const before = heard('tools/list_changed').length;
  const { running } = await serve(home);
  await expect.poll(() => heard('tools/list_changed').length).toBeGreaterThan(before);
  expect(await status('echo')).toBe('hit');
  expect(holderOf(home).pid).toEqual(running.process.pid);
});

test('only MCP goes to stdout, whatever comes in, and the last answers are waited for', async () => {
  const { env } = computer({ mcpServers: { notes: notesOnStdio('legacy', 'banner') }, mistake: 1 });
  const child = spawn(process.execPath, [LARDER, 'bridge', 'notes'], { env });
  const call =
    '{"jsonrpc":"2.0","id":"two","method":"tools/call","params":{"name":"echo","arguments":{"id":12345678901234567890}}}';
  child.stdin.end(`${JSON.stringify(INITIALIZE)}\r\nnot json\n${call}`);
  const [output, [code]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  const messages = output
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(code).toBe(0);
  expect(new Set(messages.map(({ jsonrpc }) => jsonrpc))).toEqual(new Set(['2.0']));
  expect(messages.find(({ id }) => id === null).error.code).toBe(-32_700);
  expect(messages.find(({ id }) => id === 'two').result.content).toHaveLength(1);
});

test('an unknown server is named on stderr', async () => {
  expect(await computer().larder('bridge', 'nobody')).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('no server named "nobody"'),
  });
});

test.skipIf(process.platform === 'win32')(
  'the socket is the owner’s alone, and wants the token too',
  async () => {
    const { home } = computer();
    await serve(home);
    const { socket: path } = holderOf(home);
    expect([path, dirname(path)].map((own) => statSync(own).mode & 0o777)).toEqual([0o600, 0o700]);
    const socket = connect(path);
    socket.write(`{"token":"wrong"}\n${JSON.stringify(INITIALIZE)}\n`);
    expect(await text(socket)).toBe('{"error":"The token is wrong, or has been revoked"}\n');
  },
);
