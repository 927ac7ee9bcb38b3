// The memory of five sessions of six servers, directly and connected. Linux only. See docs/performance.md.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { runningService } from '../../app/home/lock.ts';
import { listProcesses, treeOf } from '../../app/upstream/stdio/process-tree.ts';
import { ROOT } from '../../scripts/running-larder.ts';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { judge, median } from './measure.ts';

const SESSIONS = 5;
const SETTLE_MS = 5000;
const REFERENCE = '@modelcontextprotocol/server-';

/** Each server's package, its arguments and variables, and a call that no earlier session has made. */
function serversIn(user) {
  const files = (name) => {
    mkdirSync(join(user, name));
    const call = (n) => ['search_files', { path: join(user, name), pattern: `*${n}` }];
    return { from: `${REFERENCE}filesystem`, args: [join(user, name)], call };
  };
  const memory = (name) => ({
    from: `${REFERENCE}memory`,
    env: { MEMORY_FILE_PATH: join(user, name) },
    call: (n) => ['search_nodes', { query: String(n) }],
  });
  return {
    code: files('code'),
    notes: memory('notes.jsonl'),
    everything: { from: `${REFERENCE}everything`, call: (n) => ['echo', { message: String(n) }] },
    database: {
      from: '@bytebase/dbhub',
      args: ['--transport', 'stdio', '--dsn', `sqlite://${join(user, 'shop.db')}`],
      call: (n) => ['execute_sql', { sql: `SELECT ${n}` }],
    },
    documents: files('documents'),
    people: memory('people.jsonl'),
  };
}

function entryOf({ from, args = [], env }, launch) {
  return launch === 'npx'
    ? { command: 'npx', args: ['--offline', '--prefix', ROOT, from, ...args], env }
    : {
        command: process.execPath,
        args: [join(ROOT, 'node_modules', from, 'dist/index.js'), ...args],
        env,
      };
}

function megabytesOf(processes) {
  const sizes = processes.map(
    ({ pid }) => /^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))[1],
  );
  return sizes.reduce((sum, kb) => sum + kb / 1024, 0);
}

async function processesOf(pids) {
  const all = await listProcesses();
  return [...new Set(pids.flatMap((pid) => treeOf(pid, all)))];
}

async function measure(launch, isConnected) {
  const user = temporaryFolder();
  const home = join(user, '.larder');
  const env = { PATH: process.env.PATH, HOME: user, LARDER_HOME: home };
  const larder = (...args) =>
    execFileSync(process.execPath, [join(ROOT, 'bin/larder.js'), ...args], { env, cwd: user });
  const servers = serversIn(user);
  const names = Object.keys(servers);
  const file = join(user, '.claude.json');
  const mcpServers = Object.fromEntries(
    names.map((name) => [name, entryOf(servers[name], launch)]),
  );
  writeFileSync(file, JSON.stringify({ mcpServers }));
  mkdirSync(home);
  writeFileSync(join(home, 'config.json'), '{"port": 0}');
  if (isConnected) larder('connect', file, '--yes', '--no-check');
  const entries = JSON.parse(readFileSync(file, 'utf8')).mcpServers;

  /** Starts all six at once as a client does, lists their tools, and calls the nth. */
  async function open(n) {
    const started = performance.now();
    const clients = await Promise.all(
      names.map(async (name) => {
        const client = new Client({ name: 'agent', version: '1' });
        const own = { ...env, ...entries[name].env, CLAUDE_CODE_SESSION_ID: String(n) };
        await client.connect(
          new StdioClientTransport({ ...entries[name], env: own, cwd: user, stderr: 'ignore' }),
        );
        await client.listTools();
        return client;
      }),
    );
    const listMs = performance.now() - started;
    const [name, args] = servers[names[n]].call(n);
    const result = await clients[n].callTool({ name, arguments: args });
    if (result.isError) throw new Error(`${name} failed: ${JSON.stringify(result)}`);
    return {
      listMs,
      pids: clients.map(({ transport }) => transport.pid),
      close: () => Promise.all(clients.map((own) => own.close())),
    };
  }

  try {
    await (await open(SESSIONS)).close();
    await delay(SETTLE_MS);
    const sessions = [];
    for (let n = 0; n < SESSIONS; n++) sessions.push(await open(n));
    await delay(SETTLE_MS);
    const service = isConnected ? [runningService(home).pid] : [];
    const megabytes = megabytesOf(
      await processesOf([...service, ...sessions.flatMap(({ pids }) => pids)]),
    );
    await Promise.all(sessions.map(({ close }) => close()));
    await delay(SETTLE_MS);
    const left = (await processesOf(service)).length - service.length;
    return { megabytes, left, listMs: median(sessions.map(({ listMs }) => listMs)) };
  } finally {
    larder('stop');
    rmSync(user, { recursive: true, force: true });
  }
}

const rows = [];
for (const launch of ['node', 'npx']) {
  const [direct, connected] = [await measure(launch, false), await measure(launch, true)];
  rows.push(
    [`${launch}: PSS directly, MB`, direct.megabytes],
    [`${launch}: PSS connected, MB`, connected.megabytes],
    [`${launch}: connected ÷ direct`, connected.megabytes / direct.megabytes, 0.8],
    [`${launch}: processes left behind`, connected.left, 0],
    [`${launch}: six tool lists directly, ms`, direct.listMs],
    [`${launch}: six tool lists connected, ms`, connected.listMs],
  );
}
judge(rows);
