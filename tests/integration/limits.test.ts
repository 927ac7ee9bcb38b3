import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { textOf } from '../support/access.ts';
import { computer, holderOf } from '../support/command.ts';
import {
  folder,
  notesOnHttp,
  serve,
  withBuiltIns,
  withNotes,
  TRUSTING,
} from '../support/larder.ts';

const nested = (levels) => JSON.parse('['.repeat(levels) + ']'.repeat(levels));

function post({ service, headers }, message, own) {
  return fetch(`${service.url}/mcp/notes`, {
    method: 'POST',
    headers: {
      ...headers,
      'content-type': 'application/json',
      accept: 'application/json, text/event-stream',
      ...own,
    },
    body: JSON.stringify({ jsonrpc: '2.0', id: 7, ...message }),
  });
}

test('a message over 32 MB or 200 levels is refused with the limit, over HTTP and the bridge', async () => {
  for (const { call, status } of [await withBuiltIns(), await computer().bridge()]) {
    await expect(call('store_data', { key: 'a', value: 'x'.repeat(32 * 2 ** 20) })).rejects.toThrow(
      'limit of 32 MB',
    );
    // The message, its parameters and the arguments are three levels.
    await expect(call('store_data', { key: 'a', value: nested(198) })).rejects.toThrow(
      'limit of 200 levels',
    );
    expect(await status('store_data', { key: 'a', value: nested(197) })).toBe('write');
  }
});

test('under a 512 MB heap, a message of too many values is refused, and one at the limit is served', async () => {
  const { remote } = await notesOnHttp();
  const home = folder({ mcpServers: { notes: { url: remote.url } } });
  const larder = await serve(home, undefined, { NODE_OPTIONS: '--max-old-space-size=512' });
  const { call, status } = await larder.connect('/mcp/notes');
  const objects = (length) => ({ list: Array.from({ length }, () => ({})) });
  await expect(call('get_note', objects(4_000_000))).rejects.toThrow('500 thousand objects');
  expect(await status('get_note', objects(499_000))).toBe('miss');
});

test.each(['legacy', 'modern', 'sse'])(
  'the answers of a remote %s server have the same limits',
  async (era) => {
    const answers = {
      '32 MB': () => 'x'.repeat(32 * 2 ** 20),
      '200 levels': () => nested(200),
      '500 thousand': () => Array.from({ length: 500_000 }, () => []),
    };
    const { call, status } = await withNotes({
      era,
      server: { type: era === 'sse' ? 'sse' : undefined },
      prepare: (notes) =>
        notes.define('large', ({ limit }) => ({
          content: [],
          structuredContent: { value: answers[limit]() },
        })),
    });
    for (const limit of Object.keys(answers))
      await expect(call('large', { limit })).rejects.toThrow(limit);
    expect(await status('echo')).toBe('miss');
  },
);

test('each token has its own bucket, and is told when to try again', async () => {
  const larder = await withNotes({ rules: TRUSTING });
  const { token, client, status } = await larder.guest(
    'eager',
    { callsPerSecond: 2 },
    '/mcp/notes',
  );
  expect(await status('echo')).toBe('miss');
  expect(await status('echo')).toBe('hit');
  const own = { authorization: `Bearer ${token}`, 'mcp-session-id': client.transport.sessionId };
  const response = await post(larder, { method: 'tools/call', params: { name: 'echo' } }, own);
  expect(response.status).toBe(429);
  expect(response.headers.get('retry-after')).toBe('1');
  expect(await response.json()).toMatchObject({ id: 7, error: { data: { retryAfterMs: 500 } } });
  expect(await larder.status('echo')).toBe('hit');
  larder.clock.advance(500);
  expect(await status('echo')).toBe('hit');
});

test('the operations of a batch count against the bucket', async () => {
  const { guest, notes } = await withBuiltIns();
  const { call } = await guest('eager', { callsPerSecond: 3 });
  const operations = [1, 2, 3, 4].map((id) => ({
    id: String(id),
    tool: 'notes__echo',
    arguments: { id },
  }));
  expect(textOf(await call('batch', { operations }))).toContain(
    'over its limit of 3 calls a second',
  );
  expect(notes.count('echo')).toBe(2);
});

test('a server’s rate protects its quota, and hits do not count', async () => {
  const { status, call, clock, notes } = await withNotes({
    server: { rate: { calls: 2, per: 60 } },
  });
  expect(await status('echo', { id: 1 })).toBe('miss');
  expect(await status('echo', { id: 1 })).toBe('hit');
  expect(await status('echo', { id: 2 })).toBe('miss');
  await expect(call('echo', { id: 3 })).rejects.toThrow('Try again in 30 s');
  expect(await status('echo', { id: 2 })).toBe('hit');
  expect(notes.count('echo')).toBe(2);
  clock.advance(30_000);
  expect(await status('echo', { id: 3 })).toBe('miss');
});

test('an idle session and a silent socket are reaped, and a client that listens is not', async () => {
  const larder = await withNotes({ security: { idleSession: 60 } });
  const params = {
    protocolVersion: '2025-11-25',
    capabilities: {},
    clientInfo: { name: 'idle', version: '1' },
  };
  const opening = await post(larder, { method: 'initialize', params });
  await opening.text();
  async function ping() {
    const response = await post(
      larder,
      { method: 'ping' },
      { 'mcp-session-id': opening.headers.get('mcp-session-id') },
    );
    await response.text();
    return response.status;
  }
  const socket = connect(holderOf(larder.home).socket).resume();
  const closed = once(socket, 'close');
  await once(socket, 'connect');
  for (let round = 0; round < 2; round++) {
    expect(await ping()).toBe(200);
    await larder.api('GET', '/status');
    larder.clock.advance(50_000);
  }
  larder.clock.advance(70_000);
  await closed;
  expect(await ping()).toBe(404);
  expect(await larder.status('echo')).toBe('miss');
});

test('patterns that would stall a backtracking engine do not', async () => {
  const [slow, glob, text] = ['^(a+)+$', `${'*a'.repeat(40)}b`, `${'a'.repeat(900)}!`];
  const { guest, api } = await withBuiltIns({
    security: { sensitivePatterns: [slow] },
    rules: [{ tool: glob, ttl: 1 }],
  });
  const { call, report } = await guest('own', { restrictedPatterns: [slow] });
  await report('store_data', { key: text, value: text });
  expect(await report('clear_cache', { pattern: glob })).toEqual({ removed: 0 });
  await expect(call(`notes__${text}`)).rejects.toThrow('No tool');
  await expect(
    api('PUT', '/settings', { security: { sensitivePatterns: ['(a)\\1'] } }),
  ).rejects.toThrow('RE2');
});
