// Replays recorded results through the built service with shortening on and no cap, and counts what a client gets.
// Each .jsonl file in the folder has one {"server", "tool", "arguments", "result"} on each line.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { tokensIn } from '../../app/telemetry/tokens/token-count.ts';
import { RunningLarder } from '../../scripts/running-larder.ts';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { serveNotes } from '../fixtures/notes-http.ts';
import { Notes } from '../fixtures/notes.ts';
import { writeConfig } from '../support/access.ts';
import { textResult } from '../support/records.ts';
import { median, timed } from './measure.ts';

const LARGE = 80_000;
const TIMINGS = 21;
const [folder] = process.argv.slice(2);
if (!folder) throw new Error('Usage: npm run bench:tokens DIR');

const textOf = ({ content }) => content.map(({ text = '' }) => text).join('');
const toolOf = ({ tool }) => tool.replace(/\W+/g, '_');

/** A server whose tools take the arguments that the calls use, and give `next`. */
async function replaying(calls) {
  const notes = Object.assign(new Notes(), { next: undefined });
  notes.tools.clear();
  for (const [name, own] of Map.groupBy(calls, toolOf)) {
    const names = own.flatMap((call) => Object.keys(call.arguments ?? {}));
    const properties = Object.fromEntries(names.map((argument) => [argument, {}]));
    notes.define(name, () => notes.next, { inputSchema: { type: 'object', properties } });
  }
  return { notes, remote: await serveNotes(notes, 'legacy', 0) };
}

const [savings, timings] = [{}, {}];
for (const file of readdirSync(folder).filter((name) => name.endsWith('.jsonl'))) {
  await using cleanup = new AsyncDisposableStack();
  const lines = readFileSync(join(folder, file), 'utf8').split('\n');
  const calls = lines.filter((line) => line.trim()).map((line) => JSON.parse(line));
  const { notes, remote } = await replaying(calls);
  cleanup.defer(remote.close);
  const home = temporaryFolder();
  cleanup.defer(() => rmSync(home, { recursive: true }));
  const mcpServers = {
    whole: { url: remote.url },
    short: { url: remote.url, shorten: { enabled: true, maxTokens: 0 } },
  };
  writeConfig(home, { mcpServers, rules: [{ kind: 'pass' }] });
  const running = await RunningLarder.start(home);
  cleanup.defer(() => running.stop());
  const clients = {};
  for (const server of Object.keys(mcpServers)) {
    clients[server] = await running.connect('bench', `/mcp/${server}`);
    cleanup.defer(() => clients[server].close());
  }
  function send(server, call, padding = '') {
    const { result } = call;
    notes.next = result?.content
      ? result
      : textResult(typeof result === 'string' ? result + padding : JSON.stringify(result));
    return clients[server].callTool({ name: toolOf(call), arguments: call.arguments });
  }

  let [whole, short] = [0, 0];
  for (const call of calls) {
    short += tokensIn(textOf(await send('short', call)));
    whole += tokensIn(textOf(notes.next));
  }
  savings[file] = {
    results: calls.length,
    whole,
    short,
    'saved, %': Number((100 - (100 * short) / whole).toFixed(1)),
  };

  // Trailing spaces make each result a new one, so that none is served from the short forms that Larder remembers.
  for (const call of calls.filter(({ result }) => result.length > LARGE)) {
    const extra = [];
    for (let run = 1; run <= TIMINGS; run++) {
      const time = async (server) => {
        await new Promise((resolve) => setTimeout(resolve, 150));
        return timed(() => send(server, call, ' '.repeat(run)));
      };
      extra.push((await time('short')) - (await time('whole')));
    }
    timings[`${call.tool}, ${Math.round(call.result.length / 1000)} KB`] = {
      'more ms': Math.round(median(extra)),
    };
  }
}
console.table(savings);
console.table(timings);
