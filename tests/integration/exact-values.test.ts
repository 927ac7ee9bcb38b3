import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import * as fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { answerVerbatim } from '../fixtures/verbatim.ts';
import { computer, LARDER } from '../support/command.ts';
import { serveHttp } from '../support/http.ts';
import { folder, serveInProcess } from '../support/larder.ts';

const INITIALIZE = '{"id":0,"method":"initialize","params":{"clientInfo":{"name":"bare"}}}';
const ON_STDIO = {
  command: process.execPath,
  args: [join(import.meta.dirname, '../fixtures/verbatim.ts')],
};

async function onHttp(type, frame) {
  const url = await serveHttp(async (request, response) => {
    if (request.method !== 'POST') return response.writeHead(405).end();
    const lines = answerVerbatim(await text(request));
    if (lines.length === 0) return response.writeHead(202).end();
    return response.writeHead(200, { 'content-type': type }).end(frame(lines));
  });
  return { url };
}

const SERVERS = {
  stdio: () => ON_STDIO,
  JSON: () => onHttp('application/json', (lines) => lines.at(-1)),
  SSE: () =>
    onHttp('text/event-stream', (lines) => lines.map((line) => `data: ${line}\n\n`).join('')),
};

/** Each gives a function from the text of a request to the text of its answer. */
const CLIENTS = {
  async HTTP({ service, headers }) {
    const all = { ...headers, 'content-type': 'application/json', accept: 'application/json' };
    return async (body) => {
      const response = await fetch(`${service.url}/mcp/v`, { method: 'POST', headers: all, body });
      all['mcp-session-id'] ??= response.headers.get('mcp-session-id');
      return response.text();
    };
  },
  bridge({ home }) {
    const env = { ...computer().env, LARDER_HOME: home };
    const child = spawn(process.execPath, [LARDER, 'bridge', 'v'], { env });
    onTestFinished(() => void child.kill());
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    return async (request) => {
      child.stdin.write(`${request}\n`);
      for (;;) {
        const { value } = await lines.next();
        if ('id' in JSON.parse(value)) return value;
      }
    };
  },
};

async function between(client, server) {
  const rules = [{ tool: 'get_value', ttl: 600 }];
  const larder = await serveInProcess(folder({ mcpServers: { v: server }, rules }));
  const send = await CLIENTS[client](larder);
  await send(INITIALIZE);
  let id = 0;
  const call = (args) =>
    send(
      `{"jsonrpc":"2.0","id":${++id},"method":"tools/call","params":{"name":"get_value","arguments":${args}}}`,
    );
  return { ...larder, call };
}

/** JSON text in which each value has one spelling, so that equal text means an equal value. */
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      fc.constantFrom('null', 'true', '-0'),
      fc.string({ unit: 'binary' }).map((own) => JSON.stringify(own)),
      fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
      fc.bigInt().map(String),
      fc.stringMatching(/^-?[1-9]\d{15,20}\.\d{1,5}[1-9]$/),
      fc.stringMatching(/^-?[1-9]e-?[4-9]\d\d$/),
    ),
    fc.array(tie('json'), { maxLength: 4 }).map((items) => `[${items.join()}]`),
    fc
      .uniqueArray(
        fc.tuple(
          fc.oneof(fc.string(), fc.nat(20).map(String), fc.constantFrom('__proto__', '_meta')),
          tie('json'),
        ),
        { selector: ([name]) => name, maxLength: 4 },
      )
      .map(
        (members) =>
          `{${members.map(([name, own]) => `${JSON.stringify(name)}:${String(own)}`).join()}}`,
      ),
  ),
}));

const EXAMPLES = [
  '1234567890123456.78',
  '1234567890123456.79',
  '1e400',
  '2e400',
  '1e-400',
  '0',
  '-0',
  '{"name":1,"age":1}',
  '{"age":1,"name":1}',
  '{"b":1,"2":1,"1":1}',
  '{"1":1,"2":1,"b":1}',
];

describe.each(Object.keys(SERVERS))('with a %s server', (kind) => {
  test.each(Object.keys(CLIENTS))(
    'any JSON from a %s client comes back as written, and has its own key',
    async (client) => {
      const { call } = await between(client, await SERVERS[kind]());
      const seen = new Set();
      await fc.assert(
        fc.asyncProperty(json, async (own) => {
          const value = `"value":["start",${own},"end"]`;
          const answers = [await call(`{"a":1,${value}}`), await call(`{${value},"a":1}`)];
          for (const answer of answers) expect(answer).toContain(value);
          expect(answers[0]).toContain(`"status":"${seen.has(own) ? 'hit' : 'miss'}"`);
          expect(answers[1]).toContain('"status":"hit"');
          seen.add(own);
        }),
        { seed: 1, numRuns: 60, endOnFailure: true, examples: EXAMPLES.map((own) => [own]) },
      );
    },
  );

  test('null is not made into structured content', async () => {
    const { call } = await between('HTTP', await SERVERS[kind]());
    const lines = ['{"jsonrpc":"2.0","id":ID,"result":{"content":[],"structuredContent":null}}'];
    for (const status of ['miss', 'hit']) {
      const answer = await call(JSON.stringify({ lines }));
      expect(answer).toContain(`"status":"${status}"`);
      expect(JSON.parse(answer).result).toEqual({ content: [], _meta: expect.anything() });
    }
  });

  test('an answer that cannot be read ends its call, and a log line does not', async () => {
    const { call } = await between('HTTP', await SERVERS[kind]());
    const send = (...lines) => call(JSON.stringify({ lines }));
    expect(await send('{"result": {"n": NaN}, "id": ID, "jsonrpc": "2.0"}')).toContain(
      'not valid JSON',
    );
    expect(await send('{"id":ID,"error":{"code":"E1","message":"No"}}')).toContain('integer code');
    const log = '{"id":ID,"message":"\\"error\\":","detail":{"result":NaN}}';
    expect(await send(log, '{"id":ID,"result":{"content":[]}}')).toContain('"content":[]');
  });
});

test('a server’s output shows no part of a secret that spans lines, or is cut short', async () => {
  const env = { API_KEY: 'dummyplum-dummypear-dummyfig', PRIVATE_KEY: 'dummyoak-1\ndummyelm-2' };
  const { call, server } = await between('HTTP', { ...ON_STDIO, env });
  await call('{"value":["start",1,"end"]}');
  await expect.poll(async () => (await server('v')).stderr.join()).toContain('…');
  expect((await server('v')).stderr.join()).not.toContain('dummy');
});
