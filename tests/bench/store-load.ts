// How long each built-in tool holds up other calls when the store is large, what memory it takes, and whether a clear
// gives the disk space back. Part of the load benchmark; `node tests/bench/store-load.ts SIZE` runs one size alone.
import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Worker, isMainThread, parentPort, workerData } from 'node:worker_threads';
import { RunningLarder } from '../../scripts/running-larder.ts';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { textOf, writeConfig } from '../support/access.ts';
import { judge, timed } from './measure.ts';

const AT_ONCE = 10_000;
const VALUE = 'A stored value of about two hundred bytes. '.repeat(5);
const numbered = (count, make) => Array.from({ length: count }, (_, n) => make(n));

/** Another client, on its own thread so that this one's parsing does not count. It reports its longest wait when asked. */
async function keepCalling({ url, headers }) {
  let longest = 0;
  parentPort.on('message', () => {
    parentPort.postMessage(longest);
    longest = 0;
  });
  const params = { name: 'retrieve_data', arguments: { key: 'other' } };
  const request = {
    method: 'POST',
    headers: {
      ...headers,
      accept: 'application/json, text/event-stream',
      'content-type': 'application/json',
    },
    body: JSON.stringify({ jsonrpc: '2.0', id: 'other', method: 'tools/call', params }),
  };
  for (;;) {
    const ms = await timed(async () => {
      const reply = await (await fetch(`${url}/mcp`, request)).text();
      if (!reply.includes('"result"')) throw new Error(reply);
    });
    longest = Math.max(longest, ms);
    await delay(2);
  }
}

/** Returns rows for `judge`. */
export async function storeLoad(size) {
  await using cleanup = new AsyncDisposableStack();
  const home = temporaryFolder();
  cleanup.defer(() => rmSync(home, { recursive: true }));
  const store = { maxEntries: size, maxBytes: 2 ** 32, defaultTtl: 86_400 };
  writeConfig(home, { port: 0, store, admin: { enabled: true } });
  const running = await RunningLarder.start(home);
  cleanup.defer(() => running.stop());
  const client = await running.connect('bench', '/mcp');
  cleanup.defer(() => client.close());
  async function call(name, args = {}) {
    const result = await client.callTool({ name, arguments: args }, undefined, {
      timeout: 900_000,
    });
    if (result.isError) throw new Error(`${name}: ${textOf(result)}`);
    return JSON.parse(textOf(result));
  }
  const proc = (name) => `/proc/${running.process.pid}/${name}`;
  const peakMb = () =>
    Number(/VmHWM:\s+(\d+)/.exec(readFileSync(proc('status'), 'utf8'))[1]) / 1024;
  const diskMb = () =>
    ['store.db', 'store.db-wal'].reduce((sum, name) => sum + statSync(join(home, name)).size, 0) /
    2 ** 20;

  // Every key has two versions, which is the most work for the tools that report on versions.
  const itemOf = (n) => ({ key: `key:${n >> 1}`, version: n % 2, value: VALUE });
  for (let from = 0; from < size; from += AT_ONCE)
    await call('batch_store_data', { items: numbered(AT_ONCE, (n) => itemOf(from + n)) });
  const fullMb = diskMb();

  const headers = { ...running.headers, 'mcp-session-id': client.transport.sessionId };
  const other = new Worker(import.meta.filename, { workerData: { url: running.url, headers } });
  cleanup.defer(() => other.terminate());
  const longestWait = () =>
    new Promise((resolve) => other.once('message', resolve).postMessage(''));
  await delay(2000);

  const rows = [];
  async function measure(name, work, isRight) {
    await longestWait();
    // This resets the peak to the present size.
    writeFileSync(proc('clear_refs'), '5');
    const before = peakMb();
    let report;
    const ms = await timed(async () => (report = await work()));
    if (!isRight(report)) throw new Error(`${name}: ${JSON.stringify(report).slice(0, 300)}`);
    await delay(50);
    const took = `${(ms / 1000).toFixed(1)} s, +${Math.round(peakMb() - before)} MB`;
    rows.push([`${size} values, wait beside ${name} (${took}), ms`, await longestWait(), 100]);
  }
  const tool = (name, args, isRight, label = name) =>
    measure(label, () => call(name, args), isRight);

  const keys = numbered(AT_ONCE, (n) => `new:${n}`);
  await tool('get_version_stats', {}, (own) => own.conflicts === size / 2);
  await tool('check_version_conflicts', {}, (own) => own.conflicts.length === 50_000);
  await tool('get_cache_stats', {}, (own) => own.storedEntries === size);
  await tool('get_hot_keys', { minAccess: 0 }, (own) => own.hotKeys.length === 10);
  await tool(
    'batch_store_data',
    { items: keys.map((key) => ({ key, value: VALUE })) },
    (own) => own.evicted === AT_ONCE,
  );
  await tool('batch_retrieve_data', { keys }, (own) => own.found.length === AT_ONCE);
  await tool('preheat_keys', { keys }, (own) => own.success.length === AT_ONCE);
  await tool('batch_delete_data', { keys }, (own) => own.success.length === AT_ONCE);
  const operations = numbered(1000, (id) => ({
    id,
    tool: 'store_data',
    arguments: { key: keys[id], value: VALUE },
  }));
  for (const transaction of [false, true]) {
    const label = transaction ? 'a transaction' : 'batch';
    await tool('batch', { operations, transaction }, (own) => own.success_count === 1000, label);
  }
  await tool(
    'clear_cache',
    { pattern: 'key:*[0-4]' },
    (own) => own.removed === (size - AT_ONCE) / 4,
    'a clear by pattern',
  );
  await tool('clear_cache', {}, (own) => own.removed > size / 5, 'a clear of all');
  await tool('force_gc', {}, (own) => own.swept >= 0);
  rows.push([
    `${size} values, store.db after the clear (was ${Math.round(fullMb)}), MB`,
    diskMb(),
    5,
  ]);
  return rows;
}

if (!isMainThread) await keepCalling(workerData);
else if (import.meta.main) judge(await storeLoad(Number(process.argv[2] ?? 100_000)));
