// Counts the tokens that the file tools save, and times them, through the built service.
import { globSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { applyPatch } from 'diff';
import { countTokens } from 'gpt-tokenizer/encoding/o200k_base';
import { ROOT, RunningLarder } from '../../scripts/running-larder.ts';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { accessTo, clientOn, textOf, writeConfig } from '../support/access.ts';
import { median } from './measure.ts';

const SOURCES = [
  'undici/lib/**/*.js',
  'zod/src/v4/{core,classic,mini}/*.ts',
  'recharts/es6/**/*.js',
  'diff/libesm/**/*.js',
];
const QUERIES = [
  'parse response headers',
  'connection pool timeout',
  'validate string format',
  'axis tick position',
  'abort signal listener',
];
const TIMED_CALLS = 600;

const [root, home] = [temporaryFolder(), temporaryFolder()];
const files = globSync(SOURCES, { cwd: join(ROOT, 'node_modules') })
  .toSorted()
  .map((name, index) => ({
    path: join(root, `${index}-${basename(name)}`),
    text: readFileSync(join(ROOT, 'node_modules', name), 'utf8'),
  }))
  .map((file) => ({ ...file, tokens: countTokens(file.text) }))
  .toSorted((a, b) => Math.abs(a.tokens - 4500) - Math.abs(b.tokens - 4500))
  .slice(0, 30);
const sum = (numbers) => numbers.reduce((a, b) => a + b);
const roundedMedian = (numbers) => Number(median(numbers).toFixed(2));

/** Gives 5% of the lines, in one block or spread evenly, the text of another file's. */
function rewritten({ text }, donor, scattered) {
  const lines = text.split('\n');
  const others = donor.text.split('\n').filter((line) => line.trim());
  const count = Math.round(lines.length / 20);
  for (let n = 0; n < count; n++)
    lines[scattered ? Math.min(n * 20 + 10, lines.length - 1) : (lines.length >> 1) + n] =
      others[(50 + n) % others.length];
  return lines.join('\n');
}

writeConfig(home, { files: { roots: [root] } });
const running = await RunningLarder.start(home);
const { api, connect } = accessTo(running, home, () => {});
const overHttp = await connect();
const bridged = await clientOn(
  new StdioClientTransport({
    command: process.execPath,
    args: [join(ROOT, 'bin/larder.js'), 'bridge', '--home', home],
  }),
  '1.x',
  () => {},
);

/** Puts these texts on the disk, reads them with the hashes held, and checks that each answer gives the text. */
async function share(texts) {
  const sent = [];
  for (const [index, file] of files.entries()) {
    writeFileSync(file.path, texts[index]);
    const answer = textOf(await overHttp.call('read', { path: file.path, known_hash: file.hash }));
    const [, kind, hash, body] = /^(\w+) (\w+)\n?([^]*)$/.exec(answer);
    if (
      { full: () => body, unchanged: () => file.text, diff: () => applyPatch(file.text, body) }[
        kind
      ]() !== texts[index]
    )
      throw new Error(`Wrong answer for ${file.path}`);
    file.hash ??= hash;
    sent.push(countTokens(answer));
  }
  const plain = sum(texts.map((text) => countTokens(text)));
  return {
    plain,
    sent: sum(sent),
    'saved %': Number((100 - (100 * sum(sent)) / plain).toFixed(2)),
  };
}

async function timed(tool, argumentsOf, isRight) {
  const row = {};
  for (const [way, { call }] of Object.entries({
    'through the bridge': bridged,
    'over HTTP': overHttp,
  })) {
    const times = [];
    for (let n = 0; n < TIMED_CALLS; n++) {
      const started = performance.now();
      const answer = textOf(await call(tool, argumentsOf(n)));
      times.push(performance.now() - started);
      if (!isRight(answer)) throw new Error(`Wrong answer: ${answer}`);
    }
    row[way] = roundedMedian(times);
  }
  return {
    'in Larder': roundedMedian(
      (await api('GET', '/activity?limit=1000')).calls.map(({ durationMs }) => durationMs),
    ),
    ...row,
  };
}

try {
  const originals = files.map(({ text }) => text);
  const edited = (scattered) =>
    files.map((file, index) =>
      index % 10 < 3 ? rewritten(file, files[(index + 1) % 30], scattered) : file.text,
    );
  const sizes = files.map(({ tokens }) => tokens);
  console.log(
    `30 files of ${Math.min(...sizes)} to ${Math.max(...sizes)} tokens, ${Math.round(sum(sizes) / 30)} on average.`,
  );
  console.table({
    'first read': await share(originals),
    'a block rewritten in 9': await share(edited(false)),
    'scattered lines rewritten in 9': await share(edited(true)),
    unchanged: await share(originals),
  });
  // Until then the files are too new for their timestamps to be trusted, and are read at each call.
  await delay(3000);
  console.table({
    'unchanged read, median ms': await timed(
      'read',
      (n) => ({ path: files[n % 30].path, known_hash: files[n % 30].hash }),
      (answer) => answer.startsWith('unchanged'),
    ),
    'search, median ms': await timed(
      'search',
      (n) => ({ query: QUERIES[n % 5] }),
      (answer) => JSON.parse(answer).results.length > 0,
    ),
  });
} finally {
  await Promise.all([bridged.client.close(), overHttp.client.close()]);
  await running.stop();
  for (const folder of [root, home]) rmSync(folder, { recursive: true });
}
