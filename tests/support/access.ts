import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { Client as ClientV1 } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport as TransportV1 } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { z } from 'zod';

const CAPABILITIES = {
  'roots/list': { listChanged: true },
  'sampling/createMessage': {},
  'elicitation/create': { form: {}, url: {} },
};

export const CLIENTS = ['1.x', 'v2 legacy', 'v2 modern'];
export const statusOf = (result) => result._meta['larder/cache'].status;
export const textOf = (result) => result.content[0].text;
export const readConfig = (home) => JSON.parse(readFileSync(join(home, 'config.json'), 'utf8'));

export function writeConfig(home, config) {
  const raw = typeof config === 'string' || Buffer.isBuffer(config);
  writeFileSync(join(home, 'config.json'), raw ? config : JSON.stringify(config, undefined, 2));
}

/**
 * A connected client. `answers` maps the methods of the questions that it takes to its answers, or
 * to functions that give them. `heard` gathers its notifications.
 */
export async function clientOn(transport, kind, onEnd, answers = {}) {
  const info = { name: 'test', version: '1.0.0' };
  const capabilities = Object.fromEntries(
    Object.keys(answers).map((method) => [method.split('/')[0], CAPABILITIES[method]]),
  );
  const mode = kind === 'v2 modern' ? { pin: '2026-07-28' } : 'legacy';
  const client =
    kind === '1.x'
      ? new ClientV1(info, { capabilities })
      : new Client(info, { capabilities, versionNegotiation: { mode } });
  const [asked, heard] = [[], []];
  async function answer({ method, params }) {
    asked.push({ method, params });
    return typeof answers[method] === 'function' ? answers[method](params) : answers[method];
  }
  if (kind === '1.x') client.fallbackRequestHandler = answer;
  else for (const method of Object.keys(answers)) client.setRequestHandler(method, answer);
  client.fallbackNotificationHandler = async (notification) => void heard.push(notification);
  await client.connect(transport);
  onEnd(() => client.close());
  // `raw` and `call` give the result as it was sent, where the SDK's own methods would trim it.
  const raw = (method, params, options) =>
    client.request({ method, params }, z.looseObject({}), options);
  const call = (name, args = {}, { meta, ...options } = {}) =>
    raw('tools/call', { name, arguments: args, _meta: meta }, options);
  return {
    client,
    raw,
    call,
    asked,
    heard: (method) =>
      heard.filter((own) => own.method === `notifications/${method}`).map(({ params }) => params),
    /** What a built-in tool reports, or `{ error }`. */
    report: async (...args) => {
      const result = await call(...args);
      return result.isError ? { error: textOf(result) } : JSON.parse(textOf(result));
    },
    status: async (...args) => statusOf(await call(...args)),
  };
}

/** What a test can do with a running Larder, through its public routes alone. */
export function accessTo(larder, home, onEnd) {
  const headers = { authorization: `Bearer ${readFileSync(join(home, 'token'), 'utf8')}` };

  async function request(method, path, body) {
    const response = await fetch(larder.url + path, {
      method,
      headers,
      body: body && JSON.stringify(body),
    });
    return { status: response.status, body: await response.json() };
  }

  async function api(method, path, body) {
    const response = await request(method, `/api${path}`, body);
    if (response.status >= 400) throw new Error(`${response.status}: ${response.body.error}`);
    return response.body;
  }

  function connect(path = '/mcp', kind = '1.x', answers = {}, token) {
    const own = token ? { authorization: `Bearer ${token}` } : headers;
    const address = [new URL(larder.url + path), { requestInit: { headers: own } }];
    return clientOn(
      kind === '1.x' ? new TransportV1(...address) : new StreamableHTTPClientTransport(...address),
      kind,
      onEnd,
      answers,
    );
  }

  return {
    home,
    headers,
    request,
    api,
    connect,
    /** A client with a new token of its own. */
    guest: async (name, limits, path, kind, answers) => {
      const { token } = await api('POST', '/tokens', { name, limits });
      return { token, ...(await connect(path, kind, answers, token)) };
    },
    audit: async (kind = '') =>
      (await api('GET', `/audit?kind=${kind}`)).records.map(
        ({ actor, text }) => `${actor}: ${text}`,
      ),
    lastCall: async () => (await api('GET', '/activity')).calls[0],
    lastReason: async () => (await api('GET', '/activity')).calls[0].reason?.code,
    notices: async () =>
      (await api('GET', '/status')).notices.map(({ message }) => message).join('\n'),
    server: async (name) =>
      (await api('GET', '/servers')).servers.find((server) => server.name === name),
    operation: async (tool) =>
      (await api('GET', '/stats')).operations.find((operation) => operation.tool === tool),
  };
}
