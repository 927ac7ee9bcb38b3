// How long a search of the record takes at 100,000 calls: `node tests/bench/record.ts [CALLS]`. Every call is real, and has
// its own arguments and a result of about 1.5 KB.
import { hash } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, RunningLarder } from '../../scripts/running-larder.ts';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { serveNotes } from '../fixtures/notes-http.ts';
import { Notes } from '../fixtures/notes.ts';
import { accessTo, writeConfig } from '../support/access.ts';
import { textResult, ticket } from '../support/records.ts';
import { judge, median, timed } from './measure.ts';

const CALLS = Number(process.argv[2] ?? 100_000);
const [AT_ONCE, RUNS, TARGET_MS] = [16, 5, 200];
const WORDS = readFileSync(join(ROOT, 'LICENSE'), 'utf8')
  .toLowerCase()
  .match(/[a-z]+/g);
const idOf = (n) => hash('sha256', String(n)).slice(0, 24);
const proseOf = (n) =>
  Array.from({ length: 60 }, (_, at) => WORDS[(n * 7919 + at * at * (n % 97)) % WORDS.length]).join(
    ' ',
  );

/** Each with the number of calls that it must list. */
const SEARCHES = [
  ['an id in the oldest result', idOf(0), 1],
  ['an argument', `"n":${CALLS - 7}}`, 1],
  ['a word in every result', 'ticket', 200],
  ['a word in none', 'marmalade', 0],
  ['a phrase that no result has, though each has all of its trigrams', 'tracker.tracker', 0],
  ['two characters', 'ti', 200],
  ['two characters that no result has', 'zq', 0],
];

await using cleanup = new AsyncDisposableStack();
const notes = new Notes();
notes.define('find_ticket', ({ n }) =>
  textResult({ ...ticket(n), commit: idOf(n), body: proseOf(n) }),
);
const remote = await serveNotes(notes, 'legacy');
cleanup.defer(remote.close);
const home = temporaryFolder();
cleanup.defer(() => rmSync(home, { recursive: true }));
writeConfig(home, { mcpServers: { notes: { url: remote.url } }, rules: [{ kind: 'pass' }] });
const larder = await RunningLarder.start(home);
cleanup.defer(() => larder.stop());
const { api, connect } = accessTo(larder, home, (end) => cleanup.defer(end));
const { call } = await connect('/mcp/notes');

let next = 0;
await Promise.all(
  Array.from({ length: AT_ONCE }, async () => {
    while (next < CALLS) {
      await call('find_ticket', { n: next++ });
      notes.calls.length = 0;
    }
  }),
);
const { calls, bytes } = await api('GET', '/record');
if (calls !== CALLS) throw new Error(`The record holds ${calls} of ${CALLS} calls`);

async function timeOf(path, check = () => {}) {
  const times = [];
  for (let run = 0; run < RUNS; run++)
    times.push(await timed(async () => check(await api('GET', path))));
  return median(times);
}

const rows = [['The record, MB', bytes / 2 ** 20]];
for (const [name, text, expected] of SEARCHES) {
  const ms = await timeOf(`/activity?search=${encodeURIComponent(text)}`, (answer) => {
    if (answer.calls.length !== expected) throw new Error(`${name}: found ${answer.calls.length}`);
  });
  rows.push([`Search for ${name}, ms`, ms, TARGET_MS]);
}
rows.push(['Hot keys, ms', await timeOf('/hot-keys')], ['Sessions, ms', await timeOf('/sessions')]);
judge(rows);
