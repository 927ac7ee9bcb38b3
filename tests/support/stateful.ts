import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { statusOf, textOf } from './access.ts';
import { folder, isRunning } from './larder.ts';

/** A copy of the stateful server, with the entry that runs it and the ids of its processes. */
export function statefulServer(settings = {}) {
  const data = folder();
  const script = join(data, 'server.mjs');
  const configure = (own) => writeFileSync(join(data, 'settings.json'), JSON.stringify(own));
  copyFileSync(join(import.meta.dirname, '../fixtures/stateful-stdio.js'), script);
  configure(settings);
  const log = join(data, 'starts');
  const started = () =>
    existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n').map(Number) : [];
  return {
    script,
    configure,
    entry: { command: process.execPath, args: [script, data] },
    started,
    running: () => started().filter(isRunning),
  };
}

/** A 2025-era client on stdio that uses no SDK, so that it sends and keeps every member. */
export function rawClient({ command, args, cwd, env }, answers = {}) {
  const child = spawn(command, args, { cwd, env, stdio: ['pipe', 'pipe', 'ignore'] });
  const exited = once(child, 'exit');
  const waiting = new Map();
  const heard = [];
  const send = (message) =>
    child.stdin.write(`${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`);
  createInterface({ input: child.stdout }).on('line', (line) => {
    const message = JSON.parse(line);
    if (message.method === undefined)
      waiting.get(message.id)(message.result ?? { error: message.error });
    else if (message.id === undefined) heard.push(message);
    else if (answers[message.method]) send({ id: message.id, result: answers[message.method] });
  });
  const request = (method, params) =>
    new Promise((resolve) =>
      send({ id: waiting.set(waiting.size + 1, resolve).size, method, params }),
    );
  const call = (name, own = {}, _meta) => request('tools/call', { name, arguments: own, _meta });
  async function close() {
    child.stdin.end();
    await exited;
  }
  onTestFinished(close);
  return {
    send,
    request,
    call,
    close,
    heard: (method) =>
      heard.filter((own) => own.method === `notifications/${method}`).map(({ params }) => params),
    async greet({ name = 'agent', capabilities = {} } = {}) {
      const result = await request('initialize', {
        protocolVersion: '2025-06-18',
        clientInfo: { name, version: '7' },
        capabilities,
      });
      send({ method: 'notifications/initialized' });
      return result;
    },
    tools: async () => (await request('tools/list')).tools.map(({ name }) => name),
    /** The cache's status and the text of the result. */
    async said(...own) {
      const result = await call(...own);
      return `${statusOf(result)} ${textOf(result)}`;
    },
    inspect: async () => JSON.parse(textOf(await call('inspect'))),
  };
}
