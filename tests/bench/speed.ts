// Times one 2 KB read_text_file by each way to it, with the SDK's 1.x client. The ways take turns.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { ROOT } from '../../scripts/running-larder.ts';
import { judge, median, percentile, timed } from './measure.ts';
import { FILES, Stage } from './stage.ts';

const [WARM_ROUNDS, ROUNDS, CALLS_A_TURN] = [200, 100, 50];

await using stage = await Stage.open();

async function clientOn(transport) {
  const client = new Client({ name: 'bench', version: '1.0.0' });
  await client.connect(transport);
  stage.atEnd(() => client.close());
  return client;
}
const onPort = (port) =>
  clientOn(new StreamableHTTPClientTransport(new URL(`http://127.0.0.1:${port}/mcp`)));
const onStdio = (entry) => clientOn(new StdioClientTransport({ ...entry, stderr: 'ignore' }));

async function bareServer(result) {
  const child = fork(join(import.meta.dirname, 'bare-server.ts'), [JSON.stringify(result)]);
  stage.atEnd(() => child.kill());
  return onPort((await once(child, 'message'))[0]);
}

async function mcpProxy() {
  const spare = createServer().listen(0, '127.0.0.1');
  await once(spare, 'listening');
  const { port } = spare.address();
  await once(spare.close(), 'close');
  const program = join(ROOT, 'node_modules/mcp-proxy/dist/bin/mcp-proxy.mjs');
  const child = spawn(
    process.execPath,
    [
      program,
      '--host',
      '127.0.0.1',
      '--port',
      String(port),
      '--',
      stage.server.command,
      ...stage.server.args,
    ],
    { stdio: 'ignore' },
  );
  stage.atEnd(() => child.kill());
  for (;;) {
    await delay(200);
    try {
      return await onPort(port);
    } catch (error) {
      if (child.exitCode !== null) throw error;
    }
  }
}

const few = await stage.start(await stage.homeHolding(1000));
const many = await stage.start(await stage.homeHolding(100_000));
const passing = await stage.start(stage.home({ ttl: 0 }));
// Each entry has expired by the time that its file is read again.
const missing = await stage.start(stage.home({ ttl: 0.2 }));
const direct = await onStdio(stage.server);
const answer = await direct.callTool({
  name: 'read_text_file',
  arguments: { path: stage.paths[0] },
});
const bridge = await onStdio({
  command: process.execPath,
  args: [join(ROOT, 'bin/larder.js'), 'bridge', 'fs', '--home', few.running.home],
});
const WAYS = {
  bare: { client: await bareServer(answer) },
  hit: { client: few.client, status: 'hit' },
  'mcp-proxy': { client: await mcpProxy() },
  uncached: { client: passing.client, status: 'pass' },
  'direct on stdio': { client: direct },
  'hit through the bridge': { client: bridge, status: 'hit' },
  'hit, of 1,000 held': {
    client: (await stage.start(await stage.homeHolding(1000))).client,
    status: 'hit',
    files: FILES,
  },
  'hit, of 100,000 held': { client: many.client, status: 'hit', files: FILES },
  'miss, stored': { client: missing.client, status: 'miss', files: FILES },
};

const names = Object.keys(WAYS);
const all = Object.fromEntries(names.map((name) => [name, []]));
for (let round = 0; round < WARM_ROUNDS + ROUNDS; round++) {
  // The order changes with each round, so that none always follows the same one's work.
  const order = [...names.slice(round % names.length), ...names.slice(0, round % names.length)];
  for (const name of round % 2 ? order.toReversed() : order) {
    const { client, status, files = 1 } = WAYS[name];
    for (let call = 0; call < CALLS_A_TURN; call++)
      all[name].push(
        await timed(() => stage.read(client, (round * CALLS_A_TURN + call) % files, status)),
      );
  }
}
const times = Object.fromEntries(
  names.map((name) => [name, all[name].slice(WARM_ROUNDS * CALLS_A_TURN)]),
);

const rounded = (ms) => Number(ms.toFixed(3));
console.table(
  Object.fromEntries(
    names.map((name) => [
      name,
      {
        'median ms': rounded(median(times[name])),
        'p99 ms': rounded(percentile(times[name], 0.99)),
        'median of the first 1,000': rounded(median(all[name].slice(0, 1000))),
      },
    ]),
  ),
);
const ratio = (name, other, most) => [
  `${name} ÷ ${other}`,
  median(times[name]) / median(times[other]),
  most,
];
judge([
  ratio('hit', 'bare', 1.3),
  ratio('uncached', 'mcp-proxy', 0.65),
  ratio('hit through the bridge', 'direct on stdio', 0.8),
  ratio('hit, of 100,000 held', 'hit, of 1,000 held', 1.2),
  ratio('hit, of 1,000 held', 'bare'),
  ratio('miss, stored', 'mcp-proxy'),
  ratio('hit', 'direct on stdio'),
]);
