import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import * as fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { CallHandler } from '../../app/endpoint/calls/call-handler.ts';
import { folder, withNotes, TRUSTING } from '../support/larder.ts';

const callOf = (name, args, more) => ({
  jsonrpc: '2.0',
  id: 'own',
  method: 'tools/call',
  params: { name, arguments: args },
  ...more,
});

const ENVELOPE = {
  'io.modelcontextprotocol/protocolVersion': '2026-07-28',
  'io.modelcontextprotocol/clientInfo': { name: 'test', version: '1' },
  'io.modelcontextprotocol/clientCapabilities': {},
  'io.modelcontextprotocol/logLevel': 'info',
};
const SERVER_INFO = 'io.modelcontextprotocol/serverInfo';
const ERAS = ['legacy', 'modern'];

/** While `viaSdk` is set, no message counts as a plain call, so the SDK's dispatch answers it. */
const dispatch = vi.hoisted(() => ({ viaSdk: false }));
vi.mock('../../app/endpoint/calls/plain-call.ts', async (original) => {
  const { plainCallIn } = await original();
  return { plainCallIn: (message) => (dispatch.viaSdk ? undefined : plainCallIn(message)) };
});

async function withClientOf(clientEra, config) {
  const larder = await withNotes({ rules: TRUSTING, ...config });
  const modern = clientEra === 'modern';
  const handled = vi.spyOn(CallHandler.prototype, 'handle');
  onTestFinished(() => {
    dispatch.viaSdk = false;
    handled.mockRestore();
  });
  function post(given, { viaSdk = false, headers = {}, path = '/mcp/notes' } = {}) {
    dispatch.viaSdk = viaSdk;
    const { params } = given;
    const message =
      modern && params
        ? { ...given, params: { ...params, _meta: { ...ENVELOPE, ...params._meta } } }
        : given;
    const all = {
      ...larder.headers,
      accept: 'application/json, text/event-stream',
      'content-type': 'application/json',
      ...(modern
        ? {
            'mcp-protocol-version': '2026-07-28',
            'mcp-method': 'tools/call',
            'mcp-name': String(params?.name),
          }
        : { 'mcp-session-id': larder.client.transport.sessionId }),
      ...headers,
    };
    return new Promise((resolve, reject) => {
      request(larder.service.url + path, { method: 'POST', headers: all }, resolve)
        .on('error', reject)
        .end(typeof message === 'string' ? message : JSON.stringify(message));
    });
  }
  /** Returns the HTTP status, followed by each message of the response. */
  async function send(...args) {
    const response = await post(...args);
    const body = await text(response);
    const messages =
      response.headers['content-type'] === 'text/event-stream'
        ? [...body.matchAll(/^data: (.*)$/gm)].map(([, json]) => json)
        : [body];
    return [response.statusCode, ...messages.map((json) => JSON.parse(json))];
  }
  return { ...larder, post, send, handled };
}

const block = fc.oneof(
  fc.record({ type: fc.constant('text'), text: fc.string({ unit: 'binary' }) }),
  fc.constant({ type: 'resource_link', name: 'a', uri: 'https://a.invalid/' }),
);
const result = fc.record(
  {
    content: fc.array(block, { maxLength: 2 }),
    structuredContent: fc.jsonValue({ maxDepth: 2 }),
    _meta: fc.constantFrom(
      {},
      { own: 1 },
      { 'larder/cache': 'own' },
      { [SERVER_INFO]: { name: 'own', version: '2' } },
    ),
    isError: fc.boolean(),
    unknown: fc.string(),
  },
  { requiredKeys: ['content'] },
);

describe.each(ERAS)(
  'a %s client gets from Larder’s own handler what the SDK would send',
  (clientEra) => {
    test.each([
      ['legacy', {}],
      ['modern', {}],
      ['legacy', { redact: true }],
    ])('for a hit from a %s server, with the rule %j', async (era, rule) => {
      const { send, notes, handled } = await withClientOf(clientEra, {
        era,
        rules: [{ tool: 'answer', ttl: 60, errorTtl: 60, ...rule }],
      });
      const property = fc.asyncProperty(result, async (given) => {
        const message = callOf('answer', { result: { ...given, extra: 'password=hunter22' } });
        await send(message);
        const calls = notes.calls.length;
        handled.mockClear();
        const [first, again] = [await send(message), await send(message)];
        const viaSdk = await send(message, { viaSdk: true });
        expect(first).toEqual(viaSdk);
        expect(again).toEqual(viaSdk);
        expect(handled.mock.calls.length).toBe(2);
        expect(notes.calls.length).toEqual(calls);
      });
      await fc.assert(property, { seed: 7, numRuns: 40 });
    });

    test('for a call that is not cached', async () => {
      const { send } = await withClientOf(clientEra, { rules: [{ tool: 'answer', ttl: 0 }] });
      const property = fc.asyncProperty(result, async (given) => {
        const message = callOf('answer', { result: given });
        expect(await send(message)).toEqual(await send(message, { viaSdk: true }));
      });
      await fc.assert(property, { seed: 7, numRuns: 40 });
    });

    test('for errors, writes, notifications and refusals', async () => {
      const { send, guest } = await withClientOf(clientEra);
      const { token } = await guest('other', {}, '/mcp/notes');
      const echo = callOf('echo', {});
      await send(echo);
      const cases = [
        [callOf('refuse', {})],
        [callOf('absent', {})],
        [callOf(5, {})],
        [callOf('echo', [])],
        [callOf('set_note', { id: 'a', value: 'b' })],
        [callOf('say', { levels: ['info', 'error'] })],
        [{ ...echo, params: { ...echo.params, _meta: { 'larder/cache': 'other' } } }],
        [{ ...echo, params: { ...echo.params, _meta: { progressToken: {} } } }],
        [{ ...echo, id: 1.5 }],
        [{ ...echo, jsonrpc: '1.0' }],
        [{ ...echo, surplus: 1 }],
        ['{"method":"tools/call",'],
        [echo, { path: '/mcp/none' }],
        [echo, { path: '/mcp' }],
        ...[
          { authorization: 'Bearer wrong' },
          { authorization: `Bearer ${token}` },
          { host: 'evil.invalid' },
          { origin: 'http://evil.invalid' },
          { accept: 'application/json' },
          { 'content-type': 'text/plain' },
          { 'mcp-session-id': 'other' },
          { 'mcp-protocol-version': '1999-01-01' },
          { 'mcp-protocol-version': '2026-07-28' },
        ].map((headers) => [echo, { headers }]),
      ];
      const statuses = new Set();
      for (const [message, how] of cases) {
        await send(echo);
        const said = await send(message, how);
        expect(said, JSON.stringify([message, how])).toEqual(
          await send(message, { ...how, viaSdk: true }),
        );
        statuses.add(said[0]);
      }
      expect([...statuses]).toEqual(expect.arrayContaining([200, 400, 401, 403, 404, 415]));
    });
  },
);

test('a slow call is kept alive as a stream, which ends without an answer when it is cancelled', async () => {
  const { post, notes, clock, client } = await withClientOf('legacy');
  const held = notes.hold('get_note');
  const responding = post(callOf('get_note', {}));
  await held.arrived;
  clock.advance(5000);
  const response = await responding;
  await client.notification({ method: 'notifications/cancelled', params: { requestId: 'own' } });
  expect(await text(response)).toBe(': keepalive\n\n');
  await expect.poll(() => notes.cancelled).toEqual(['get_note']);
});

test('an idle connection is kept for far longer than its client is told', async () => {
  const { post } = await withClientOf('modern');
  const timeouts = vi.spyOn(Socket.prototype, 'setTimeout');
  onTestFinished(() => timeouts.mockRestore());
  const response = await post(callOf('echo', {}));
  await text(response);
  expect(response.headers['keep-alive']).toBe('timeout=20');
  expect(timeouts).toHaveBeenCalledWith(620_000);
});

describe('a call that has just been a hit twice', () => {
  const status = ({ status: of }) => of('get_note', { id: 'a' }).catch(({ message }) => message);
  const edit = ({ api }, config) => api('PUT', '/servers/notes', { name: 'notes', config });

  test.each([
    ['a write by another client', ({ other }) => other.call('set_note', { id: 'a' }), 'miss'],
    ['a clear', ({ api }) => api('DELETE', '/entries'), 'miss'],
    ['its TTL', ({ clock }) => clock.advance(5000), 'miss'],
    ['a change of its file', ({ path }) => writeFileSync(path, 'after!'), 'miss'],
    ['a pause', ({ service }) => service.setPaused(true), 'pass'],
    ['a new rule', ({ api }) => api('PUT', '/operations/notes/get_note', { ttl: 0 }), 'pass'],
    [
      'a hidden tool',
      (larder) => edit(larder, { url: larder.remote.url, hiddenTools: ['get_*'] }),
      'hidden',
    ],
    ['a new limit of its token', ({ api }) => api('PUT', '/tokens/own', { tools: [] }), 'may not'],
    [
      'its token’s rate',
      ({ own }) => Promise.allSettled([1, 2, 3].map(() => own.call('echo'))),
      'over its limit',
    ],
  ])('is none after %s', async (_what, change, expected) => {
    const path = join(folder(), 'file');
    writeFileSync(path, 'before');
    // Only a file that has not just changed can be judged by one look.
    const now = Date.now;
    const later = vi.spyOn(Date, 'now').mockImplementation(() => now() + 10_000);
    onTestFinished(() => later.mockRestore());
    const larder = await withNotes({ rules: [{ tool: 'get_note', ttl: 5, files: [path] }] });
    const own = await larder.guest('own', { callsPerSecond: 6 }, '/mcp/notes');
    expect(await status(own)).toBe('miss');
    expect(await status(own)).toBe('hit');
    expect(await status(own)).toBe('hit');
    expect(await status(own)).toBe('hit');
    expect((await larder.api('GET', '/stats')).hits).toBe(3);
    await change({ ...larder, other: larder, own, path });
    expect(await status(own)).toContain(expected);
  });

  test('is none once its client has other roots', async () => {
    const { notes, connect } = await withNotes();
    let uri = 'file:///one';
    const own = await connect('/mcp/notes', '1.x', { 'roots/list': () => ({ roots: [{ uri }] }) });
    await own.call('ask', { question: { method: 'roots/list', params: {} } });
    expect(await status(own)).toBe('miss');
    expect(await status(own)).toBe('hit');
    expect(await status(own)).toBe('hit');
    uri = 'file:///two';
    await own.client.sendRootsListChanged();
    expect(await status(own)).toBe('miss');
    expect(notes.count('get_note')).toBe(2);
  });
});
