import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request as forward } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { textOf } from '../support/access.ts';
import { folder, notesOnHttp, serve, serveInProcess, withNotes } from '../support/larder.ts';

const bodyOf = (request) =>
  request
    .clone()
    .json()
    .catch(() => ({}));
const answer = (id, rest, init) => Response.json({ jsonrpc: '2.0', id, ...rest }, init);

async function behind(intercept, era) {
  const { notes, remote } = await notesOnHttp(era);
  remote.intercept = async (request) => intercept(await bodyOf(request), request);
  const larder = await serveInProcess(folder({ mcpServers: { notes: { url: remote.url } } }));
  return { notes, remote, ...larder, ...(await larder.connect('/mcp/notes')) };
}

test.each([500, 403, 401, 422, 200, 202])(
  'a server that refuses server/discover with %i is greeted the old way',
  async (status) => {
    const { call, server } = await behind(({ method }) =>
      method === 'server/discover' ? new Response('No', { status }) : undefined,
    );
    expect([textOf(await call('echo')), (await server('notes')).signIn]).not.toContain('needed');
    expect((await server('notes')).state).toBe('ready');
  },
);

test.each([
  ['legacy', 'modern'],
  ['modern', 'legacy'],
])('a server that changes from %s to %s goes on answering', async (era, next) => {
  const { remote, notes, status } = await withNotes({ era });
  await status('echo');
  const successor = await notesOnHttp(next, notes);
  remote.intercept = (request) => fetch(successor.remote.url, request);
  expect(await status('get_note')).toBe('miss');
});

test.each([400, 403, 500])(
  'a JSON-RPC error under HTTP %i is the answer, and opens no breaker',
  async (status) => {
    const error = { code: -32_602, message: 'The id must be a number' };
    const { call, server } = await behind(({ id, params }) =>
      params?.name === 'get_note' ? answer(id, { error }, { status }) : undefined,
    );
    for (let id = 0; id < 7; id++)
      await expect(call('get_note', { id })).rejects.toMatchObject({
        code: error.code,
        message: expect.stringContaining(error.message),
      });
    expect((await server('notes')).breaker.state).toBe('closed');
  },
);

test.each([404, 401, 403])(
  'after %i for a forgotten session, a write runs once on a new one',
  async (status) => {
    const forgotten = new Set();
    const { call, remote, notes } = await behind((_body, { headers }) =>
      forgotten.has(headers.get('mcp-session-id')) ? new Response('', { status }) : undefined,
    );
    await call('echo');
    forgotten.add(remote.requests.at(-1).headers.get('mcp-session-id'));
    await call('set_note', { id: 'a', value: 'b' });
    expect(notes.count('set_note')).toBe(1);
  },
);

test.each([500, 503])('a forgotten session that gets %i is opened anew', async (code) => {
  const { remote, call, status } = await withNotes();
  await call('echo');
  const forgotten = remote.requests.at(-1).headers.get('mcp-session-id');
  remote.intercept = ({ headers }) =>
    headers.get('mcp-session-id') === forgotten ? new Response('', { status: code }) : undefined;
  await expect(call('get_note')).rejects.toThrow(`HTTP ${code}`);
  expect(await status('get_note')).toBe('miss');
});

test.each([200, 400, 500])(
  'a server that is rolled back, and refuses 2026-07-28 requests under HTTP %i, is reached again',
  async (code) => {
    const { remote, notes, status } = await withNotes({ era: 'modern' });
    await status('echo');
    const successor = await notesOnHttp('legacy', notes);
    const error = { code: -32_600, message: 'Missing session ID' };
    remote.intercept = async (request) =>
      request.headers.get('mcp-protocol-version') === '2026-07-28'
        ? answer((await bodyOf(request)).id, { error }, { status: code })
        : fetch(successor.remote.url, request);
    expect(await status('get_note')).toBe('miss');
  },
);

test('a write that was answered while the computer slept does not time out', async () => {
  const { notes, clock, status } = await withNotes();
  const held = notes.hold('set_note');
  const writing = status('set_note', { id: 'a', value: 'b' });
  await held.arrived;
  held.release();
  clock.skip(3_600_000);
  clock.advance(0);
  expect(await writing).toBe('write');
});

test('cookies go back, and a GET that gives a page is not repeated', async () => {
  const { call, remote } = await behind(({ id, params }, { method }) => {
    if (method === 'GET') return new Response('ok');
    const headers = { 'set-cookie': 'node=7; Path=/' };
    return params?.name === 'find_note'
      ? answer(id, { result: { content: [] } }, { headers })
      : undefined;
  });
  await call('find_note');
  await call('echo');
  expect(remote.requests.at(-1).headers.get('cookie')).toBe('node=7');
  expect(remote.requests.filter(({ method }) => method === 'GET')).toHaveLength(1);
});

test.each([
  ['application/json', (json) => json],
  ['text/event-stream', (json) => `data: ${json}\n\n`],
])(
  'in %s, long integers keep their digits and null members count as absent',
  async (type, frame) => {
    const result = '{"content":[],"structuredContent":{"id":12345678901234567891},"_meta":null}';
    const { service, headers, client } = await behind(({ id, method }) =>
      method === 'tools/call'
        ? new Response(frame(`{"id":"${id}","error":null,"result":${result}}`), {
            headers: { 'content-type': type },
          })
        : undefined,
    );
    const response = await fetch(`${service.url}/mcp/notes`, {
      method: 'POST',
      headers: {
        ...headers,
        'content-type': 'application/json',
        'mcp-session-id': client.transport.sessionId,
      },
      body: '{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"echo"}}',
    });
    expect(await response.text()).toContain('{"id":12345678901234567891}');
  },
);

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return server.address().port;
}

const relayTo =
  (url, seen = []) =>
  (request, response) => {
    seen.push(request.url);
    const { method, headers } = request;
    request.pipe(
      forward(url, { method, headers }, (own) =>
        own.pipe(response.writeHead(own.statusCode, own.headers)),
      ).on('error', () => response.destroy()),
    );
  };

test('HTTP_PROXY is used, except for this computer', async () => {
  const [{ remote }, seen] = [await notesOnHttp(), []];
  const proxy = `127.0.0.1:${await listening(createServer(relayTo(remote.url, seen)))}`;
  const home = folder({
    mcpServers: { far: { url: 'http://notes.invalid/mcp' }, near: { url: remote.url } },
  });
  const { status } = await (
    await serve(home, undefined, { http_proxy: proxy, no_proxy: 'other.invalid' })
  ).connect();
  expect([await status('far__echo'), await status('near__echo'), new Set(seen)]).toEqual([
    'miss',
    'miss',
    new Set(['http://notes.invalid/mcp']),
  ]);
});

test.runIf(process.platform === 'linux')(
  'NODE_EXTRA_CA_CERTS is taken from the login shell',
  async () => {
    const [{ remote }, user] = [await notesOnHttp(), folder()];
    const [key, cert] = [join(user, 'key.pem'), join(user, 'cert.pem')];
    const options =
      '-x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
    execFileSync('openssl', ['req', ...options.split(' '), '-keyout', key, '-out', cert], {
      stdio: 'ignore',
    });
    execFileSync('sh', ['-c', 'echo "export NODE_EXTRA_CA_CERTS=$0" > "$1/.profile"', cert, user]);
    const port = await listening(
      createTlsServer({ key: readFileSync(key), cert: readFileSync(cert) }, relayTo(remote.url)),
    );
    const home = folder({ mcpServers: { notes: { url: `https://127.0.0.1:${port}/mcp` } } });
    const env = { HOME: user, TERM: 'xterm', NODE_EXTRA_CA_CERTS: undefined };
    const { status } = await (await serve(home, ['--port', '0', '--background'], env)).connect();
    expect(await status('notes__echo')).toBe('miss');
  },
);
