// Replays recorded conversations through a Larder that starts with nothing learned, and reports what prefetching gains.
import { hash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { headlessHost } from '../../app/cli/headless-host.ts';
import { configSchema } from '../../app/config/schema.ts';
import { validate } from '../../app/config/validate.ts';
import { systemClock } from '../../app/runtime/clock.ts';
import { startService } from '../../app/service.ts';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { serveNotes } from '../fixtures/notes-http.ts';
import { accessTo, textOf, writeConfig } from '../support/access.ts';
import { Recording } from './recording.ts';
import { asMarkdown, readJsonFile, readTrace } from './trace-file.ts';

const USAGE = `Usage: npm run bench:trace -- TRACE.jsonl [RULES.json] [--tools TOOLS.json] [--markdown]
  [--runs FIRST-LAST] [--without TOOL,TOOL] [--delay MS] [--sigma SIGMA] [--think MS] [--speed TIMES]`;
const OPTIONS = {
  tools: { type: 'string' },
  markdown: { type: 'boolean' },
  runs: { type: 'string' },
  without: { type: 'string', default: '' },
  delay: { type: 'string', default: '500' },
  sigma: { type: 'string', default: '0' },
  think: { type: 'string', default: '5000' },
  speed: { type: 'string', default: '10' },
};
const inCallersFolder = (path) => resolve(process.env.INIT_CWD ?? '.', path);

/** Every duration passes `speed` times as fast, so Larder's limits by the minute hold as they would in real time. */
function fastClock(speed) {
  const start = Date.now();
  return {
    now: () => Math.round(start + performance.now() * speed),
    steady: () => performance.now() * speed,
    after: (ms, task) => systemClock.after(ms / speed, task),
  };
}

/** The same series of log-normal values in every run, by the Box–Muller transform. */
function logNormal(median, sigma) {
  let count = 0;
  const uniform = () => (hash('sha256', String(count++), 'buffer').readUInt32BE() + 1) / 2 ** 32;
  return () =>
    median *
    Math.exp(sigma * Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform()));
}

function callsIn(path, { runs, without, markdown }) {
  const [first, last] = runs?.split('-').map(Number) ?? [];
  return readTrace(path)
    .filter(
      ({ run, tool }) =>
        (!runs || (run >= first && run <= last)) && !without.split(',').includes(tool),
    )
    .map((call) => (markdown ? { ...call, text: asMarkdown(call.text) } : call));
}

async function main() {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  const [tracePath, rulesPath] = positionals.map(inCallersFolder);
  const [delayMs, sigma, thinkMs, speed] = [
    values.delay,
    values.sigma,
    values.think,
    values.speed,
  ].map(Number);
  if (!tracePath || !(delayMs > 0 && sigma >= 0 && thinkMs >= 0 && speed > 0))
    throw new Error(USAGE);
  const calls = callsIn(tracePath, values);
  if (calls.length === 0) throw new Error(`${tracePath} holds no call to replay`);
  const rules = rulesPath && readJsonFile(rulesPath);
  validate(configSchema, { rules }, rulesPath);
  const listed = values.tools && readJsonFile(inCallersFolder(values.tools));
  const nextLatency = logNormal(delayMs, sigma);
  const recording = new Recording(calls, listed?.tools ?? listed, () =>
    delay(nextLatency() / speed),
  );

  await using cleanup = new AsyncDisposableStack();
  const remote = cleanup.adopt(await serveNotes(recording.server, 'legacy', 0), (own) =>
    own.close(),
  );
  const home = cleanup.adopt(temporaryFolder(), (path) => rmSync(path, { recursive: true }));
  writeConfig(home, {
    mcpServers: { trace: { url: remote.url } },
    rules,
    prefetch: { enabled: true },
  });
  const clock = fastClock(speed);
  const host = { ...headlessHost({ home, port: 0 }), notify() {} };
  const service = cleanup.adopt(await startService(host, clock), (own) => own.stop());
  const { api, connect } = accessTo(service, home, (close) => cleanup.defer(close));
  const { tools } = await api('POST', '/servers/trace/review', {});
  recording.reads = new Set(tools.filter(({ kind }) => kind === 'read').map(({ tool }) => tool));
  recording.writes = new Set(tools.filter(({ kind }) => kind === 'write').map(({ tool }) => tool));
  const session = await connect('/mcp/trace');

  const total = { reads: 0, prefetched: 0, repeats: 0, stale: 0 };
  /** How long each round of calls took, by whether the cache answered any of them. */
  const waits = { helped: [], unhelped: [] };
  async function replay({ tool, args, text }) {
    const result = await session.call(tool, args);
    if (!recording.reads.has(tool)) return;
    const { status, prefetched } = result._meta['larder/cache'];
    total.reads++;
    if (prefetched) total.prefetched++;
    else if (status !== 'miss' && status !== 'pass') total.repeats++;
    if (textOf(result) !== text) total.stale++;
  }
  for (const conversation of Map.groupBy(calls, ({ run }) => run).values()) {
    recording.begin(conversation);
    await api('DELETE', '/entries');
    for (const step of Map.groupBy(conversation, (call) => call.step).values()) {
      for (const round of recording.roundsOf(step)) {
        const started = clock.steady();
        const served = total.prefetched + total.repeats;
        await Promise.all(round.map(replay));
        waits[total.prefetched + total.repeats > served ? 'helped' : 'unhelped'].push(
          clock.steady() - started,
        );
      }
      await delay(thinkMs / speed);
    }
  }
  const mean = (all) => all.reduce((sum, ms) => sum + ms, 0) / all.length;
  const percent = (share) => `${(100 * share).toFixed(1)}%`;
  console.table({
    reads: total.reads,
    'fetched before they were asked for': percent(total.prefetched / total.reads),
    'served as repeats': percent(total.repeats / total.reads),
    'upstream reads per read': (recording.upstreamReads / total.reads).toFixed(2),
    'waiting saved, writes included': percent(
      1 - mean([...waits.helped, ...waits.unhelped]) / mean(waits.unhelped),
    ),
    'answers unlike the recording': total.stale,
  });
  if (total.stale > 0 || recording.upstreamReads > 2 * total.reads) process.exitCode = 1;
}

try {
  await main();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
