// Replays a trace through the built Larder, and counts the hits under several sets of rules.
import { rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { configSchema } from '../../app/config/schema.ts';
import { validate } from '../../app/config/validate.ts';
import { RunningLarder } from '../../scripts/running-larder.ts';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { accessTo, statusOf, textOf, writeConfig } from '../support/access.ts';
import { readJsonFile, readTrace } from './trace-file.ts';

async function main([tracePath, rulesPath]) {
  if (!tracePath) throw new Error('Usage: npm run bench:rules -- TRACE.jsonl [RULES.json]');
  const calls = readTrace(tracePath);
  const rules = rulesPath && readJsonFile(rulesPath);
  validate(configSchema, { rules }, rulesPath);

  await using cleanup = new AsyncDisposableStack();
  const home = cleanup.adopt(temporaryFolder(), (path) => rmSync(path, { recursive: true }));
  const trace = {
    command: process.execPath,
    args: [join(import.meta.dirname, 'trace-server.ts'), tracePath],
  };
  writeConfig(home, { mcpServers: { trace } });
  const running = cleanup.adopt(await RunningLarder.start(home), (larder) => larder.stop());
  const { api, connect } = accessTo(running, home, (close) => cleanup.defer(close));
  const { call } = await connect('/mcp/trace');

  async function replay() {
    await api('DELETE', '/entries');
    const counts = { hit: 0, miss: 0, pass: 0, write: 0, 'hits unlike the recording': 0 };
    for (const [line, { tool, args, text }] of calls.entries()) {
      const result = await call(tool, args, { meta: { callId: line } });
      counts[statusOf(result)]++;
      if (textOf(result) !== text) counts['hits unlike the recording']++;
    }
    return counts;
  }

  const table = { 'no rules': await replay() };
  const { savedCalls } = (await api('GET', '/advice')).servers[0];
  if (savedCalls > 0) {
    await api('POST', '/advice/trace', {});
    table[`advice applied (it promised ${savedCalls})`] = await replay();
  }
  if (rules) {
    await api('PUT', '/rules', {
      rules: rules.map((rule) => ({ ...rule, invalidates: undefined })),
    });
    table['the rules, each write invalidating all'] = await replay();
    await api('PUT', '/rules', { rules });
    table['the rules'] = await replay();
  }
  console.table(table);
}

try {
  await main(process.argv.slice(2).map((path) => resolve(process.env.INIT_CWD ?? '.', path)));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
