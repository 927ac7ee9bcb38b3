// Times batches against single calls, through the built service, with the SDK's 1.x client over HTTP.
import { rmSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { RunningLarder } from '../../scripts/running-larder.ts';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { serveNotes } from '../fixtures/notes-http.ts';
import { Notes } from '../fixtures/notes.ts';
import { accessTo, writeConfig } from '../support/access.ts';
import { median } from './measure.ts';

const ROUNDS = 5;
const ITEMS = 1000;

const notes = new Notes();
notes.define('wait', () => delay(300, { content: [] }));
const remote = await serveNotes(notes, 'legacy');
const home = temporaryFolder();
writeConfig(home, { mcpServers: { notes: { url: remote.url } } });
const running = await RunningLarder.start(home);
const { client, report } = await accessTo(running, home, () => {}).connect();

const itemsOf = (prefix) =>
  Array.from({ length: ITEMS }, (_, n) => ({
    key: `${prefix} ${n}`,
    value: { n, text: 'x'.repeat(100) },
  }));
const operations = Array.from({ length: 5 }, (_, id) => ({ id, tool: 'notes__wait' }));

/** Each gives whether every part of it succeeded. */
const CASES = {
  'five 300 ms calls in a batch': async () =>
    (await report('batch', { operations })).success_count === 5,
  'store_data, 1,000 times': async (round) => {
    for (const item of itemsOf(`single ${round}`))
      if ((await report('store_data', item)).stored !== item.key) return false;
    return true;
  },
  'batch_store_data of 1,000': async (round) =>
    (await report('batch_store_data', { items: itemsOf(`batch ${round}`) })).success.length ===
    ITEMS,
};

const times = Object.fromEntries(Object.keys(CASES).map((name) => [name, []]));
try {
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, run] of Object.entries(CASES)) {
      const started = performance.now();
      if (!(await run(round))) throw new Error(`${name} failed`);
      times[name].push(performance.now() - started);
    }
  }
} finally {
  await client.close();
  await running.stop();
  remote.close();
  rmSync(home, { recursive: true });
}
const medians = Object.entries(times).map(([name, all]) => [name, Math.round(median(all))]);
console.table(Object.fromEntries(medians.map(([name, ms]) => [name, { 'median ms': ms }])));
console.log(`The batch is ${(medians[1][1] / medians[2][1]).toFixed(1)} times as fast.`);
