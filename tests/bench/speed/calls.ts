// Times a 2 KB read_text_file by each way to it, over different files in turn. The ways take turns.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { ROOT } from '../../../scripts/running-larder.ts';
import { connect, overHttp, throughBridge } from '../clients.ts';
import { median, percentile, timed } from '../measure.ts';

const [WARM_ROUNDS, ROUNDS, CALLS_A_TURN] = [20, 60, 50];
const ERAS = ['2025', '2026'];

async function bareServer(stage, task) {
  const child = fork(join(import.meta.dirname, '../bare-server.ts'), [JSON.stringify(task)]);
  stage.atEnd(() => child.kill());
  return { url: `http://127.0.0.1:${(await once(child, 'message'))[0]}/mcp` };
}

async function mcpProxy(stage) {
  const spare = createServer().listen(0, '127.0.0.1');
  await once(spare, 'listening');
  const { port } = spare.address();
  await once(spare.close(), 'close');
  const program = join(ROOT, 'node_modules/mcp-proxy/dist/bin/mcp-proxy.mjs');
  const { command, args } = stage.server;
  const options = ['--host', '127.0.0.1', '--port', String(port), '--', command, ...args];
  const child = spawn(process.execPath, [program, ...options], { stdio: 'ignore' });
  stage.atEnd(() => child.kill());
  const url = `http://127.0.0.1:${port}/mcp`;
  while (!(await fetch(url).catch(() => undefined))) {
    if (child.exitCode !== null) throw new Error('mcp-proxy has exited');
    await delay(200);
  }
  return { url };
}

/** Each way has processes of its own, so that none is warmed up by another's calls. */
async function openWays(stage) {
  const ways = {};
  async function add(name, era, target, status, fallsBack) {
    const client = await connect(era, target, fallsBack);
    stage.atEnd(() => client.close());
    ways[`${name}, ${era}`] = { client, status };
    return client;
  }
  const larderOn = async (home) => (await stage.start(home)).running;
  const unfilled = [];
  async function filledLarder() {
    const { running, client } = await stage.start(stage.home());
    unfilled.push(client);
    return running;
  }
  for (const era of ERAS) {
    const direct = await add('direct on stdio', era, stage.server, undefined, true);
    const answer = await direct.callTool({
      name: 'read_text_file',
      arguments: { path: stage.paths[0] },
    });
    const added = era === '2025' ? {} : { resultType: 'complete' };
    await add('fixed reply', era, await bareServer(stage, { result: { ...answer, ...added } }));
    await add('bare proxy', era, await bareServer(stage, { server: stage.server, added }));
    await add('HTTP hit', era, overHttp(await filledLarder()), 'hit');
    await add('bridge hit', era, throughBridge((await filledLarder()).home), 'hit');
    await add('mcp-proxy', era, await mcpProxy(stage));
    await add('uncached', era, overHttp(await larderOn(stage.home({ ttl: 0 }))), 'pass');
  }
  // Each entry has expired by the time that its file is read again.
  await add('stored miss', '2025', overHttp(await larderOn(stage.home({ ttl: 0.2 }))), 'miss');
  // Last, as a Larder that has been idle for a while reads its next hits from the disk.
  await Promise.all(unfilled.map((client) => stage.fill(client)));
  return ways;
}

export async function timeCalls(stage) {
  const ways = await openWays(stage);
  const names = Object.keys(ways);
  const times = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < WARM_ROUNDS + ROUNDS; round++) {
    // The order changes with each round, so that none always follows the same one's work.
    const order = [...names.slice(round % names.length), ...names.slice(0, round % names.length)];
    for (const name of round % 2 ? order.toReversed() : order) {
      const { client, status } = ways[name];
      for (let call = 0; call < CALLS_A_TURN; call++) {
        const ms = await timed(() => stage.read(client, round * CALLS_A_TURN + call, status));
        if (round >= WARM_ROUNDS) times[name].push(ms);
      }
    }
  }
  const at = (name, share) => Number(percentile(times[name], share).toFixed(3));
  console.table(
    Object.fromEntries(
      names.map((name) => [name, { 'median ms': at(name, 0.5), 'p99 ms': at(name, 0.99) }]),
    ),
  );
  const ratio = (name, other, era, most) => [
    `${name} ÷ ${other}, ${era}`,
    median(times[`${name}, ${era}`]) / median(times[`${other}, ${era}`]),
    most,
  ];
  return [
    ...ERAS.flatMap((era) => [
      ratio('HTTP hit', 'fixed reply', era, 1.5),
      ratio('bridge hit', 'direct on stdio', era, 1.1),
      ratio('uncached', 'bare proxy', era, 1.35),
      ratio('uncached', 'mcp-proxy', era, 1),
    ]),
    ratio('stored miss', 'mcp-proxy', '2025'),
  ];
}
