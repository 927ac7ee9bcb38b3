// Start, rest, concurrency, a million calls and the dashboard's queries, with 100,000 entries. Reads /proc, so Linux only.
import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { Pool } from 'undici';
import { RunningLarder } from '../../scripts/running-larder.ts';
import { textOf } from '../support/access.ts';
import { cpuMs, judge, median, percentile, timed } from './measure.ts';
import { FILES, Stage, TEXT } from './stage.ts';
import { storeLoad } from './store-load.ts';

const [SETTLE_SECONDS, REST_SECONDS] = [60, 60];
const CALLS = Number(process.argv[2] ?? 1_000_000);
const QUERIES = [
  'sort=hits',
  'sort=bytes&offset=99000',
  'sort=expiresAt',
  'search=77-5000',
  'search=nowhere',
  'server=fs&tool=read_text_file&offset=50000',
];

const proc = ({ process: { pid } }, name) => readFileSync(`/proc/${pid}/${name}`, 'utf8');
const residentMb = (running) => Number(/VmRSS:\s+(\d+)/.exec(proc(running, 'status'))[1]) / 1024;

await using stage = await Stage.open();
const home = await stage.homeHolding(100_000);
const rows = [];

const starts = [];
for (let run = 0; run < 7; run++) {
  let running;
  starts.push(await timed(async () => (running = await RunningLarder.start(home))));
  await running.stop();
}
rows.push(['ready after, ms', median(starts), 1000]);

const { running, client } = await stage.start(home);
async function rest(when) {
  await delay(SETTLE_SECONDS * 1000);
  const before = cpuMs(running);
  await delay(REST_SECONDS * 1000);
  rows.push(
    [`resident ${when}, MB`, residentMb(running)],
    [`CPU ${when}, %`, (cpuMs(running) - before) / REST_SECONDS / 10, 0.1],
  );
}
for (let n = 0; n < 100; n++) await stage.read(client, n, 'hit');
await rest('at rest');

const queryMs = [];
const callMs = [];
const querying = (async () => {
  for (let run = 0; run < 20 * QUERIES.length; run++) {
    const url = `${running.url}/api/entries?limit=100&${QUERIES[run % QUERIES.length]}`;
    queryMs.push(
      await timed(async () => {
        const response = await fetch(url, { headers: running.headers });
        if (!response.ok) throw new Error(`${url}: ${await response.text()}`);
        await response.json();
      }),
    );
  }
})();
while (queryMs.length < 20 * QUERIES.length)
  callMs.push(await timed(() => stage.read(client, callMs.length, 'hit')));
await querying;
rows.push(
  ['query of entries, median ms', median(queryMs)],
  ['query of entries, slowest ms', percentile(queryMs, 1)],
  ['hit during those, p99 ms', percentile(callMs, 0.99), 20],
);

const refresh = { 'larder/cache': 'refresh' };
const outcomes = await Promise.allSettled(
  Array.from({ length: 1000 }, (_, n) =>
    stage.read(client, n, ...(n % 2 ? ['hit'] : ['miss', refresh])),
  ),
);
rows.push(['errors in 1,000 calls at once', outcomes.filter(({ reason }) => reason).length, 0]);

// Without the SDK's client, which would take several times as long. One call in 20 goes to the server.
const pool = new Pool(running.url, { connections: 8 });
const headers = {
  ...running.headers,
  accept: 'application/json, text/event-stream',
  'content-type': 'application/json',
  'mcp-session-id': client.transport.sessionId,
};
const residents = [];
let sent = 0;
async function callOn() {
  while (sent < CALLS) {
    const id = ++sent;
    if (id % (CALLS / 20) === 0) residents.push(residentMb(running));
    const params = {
      name: 'read_text_file',
      arguments: { path: stage.paths[id % FILES] },
      _meta: id % 20 === 7 ? refresh : undefined,
    };
    const body = JSON.stringify({ jsonrpc: '2.0', id: `load ${id}`, method: 'tools/call', params });
    const reply = await (
      await pool.request({ path: '/mcp/fs', method: 'POST', headers, body })
    ).body.json();
    if (!reply.result || textOf(reply.result) !== TEXT) throw new Error(JSON.stringify(reply));
  }
}
const ms = await timed(() => Promise.all(Array.from({ length: 8 }, callOn)));
await pool.close();
console.log(`Resident MB at each 5% of the calls: ${residents.map(Math.round).join(' ')}`);
rows.push(
  ['calls a second', (CALLS / ms) * 1000],
  ['resident under load, MB', median(residents)],
  [
    'resident, last quarter ÷ second',
    median(residents.slice(15)) / median(residents.slice(5, 10)),
    1.05,
  ],
);
await rest('at rest after that');
await running.stop();
for (const size of [100_000, 1_000_000]) rows.push(...(await storeLoad(size)));
judge(rows);
