// Installs real MCP clients and Python servers outside the project, and runs tests/clients with them
// where only loopback can be reached. Linux only. Usage: npm run test:clients [-- VITEST_ARGUMENTS]
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { ROOT } from './running-larder.ts';

const CLIENTS = [
  '@openai/codex@0.177',
  '@google/gemini-cli@0.72',
  'opencode-ai@1.19',
  '@anthropic-ai/claude-code@2.1',
  '@github/copilot@1.0',
];
const PYTHON_SERVERS = ['mcp-server-git', 'mcp-server-fetch', 'mcp-server-time'];

const folder = join(tmpdir(), 'larder-clients');
const env = {
  ...process.env,
  PATH: [
    join(folder, 'node_modules/.bin'),
    join(folder, 'uv/bin'),
    dirname(process.execPath),
    process.env.PATH,
  ].join(':'),
  UV_CACHE_DIR: join(folder, 'uv-cache'),
};
const run = (command: string, ...args: string[]) =>
  execFileSync(command, args, { cwd: folder, env, stdio: ['ignore', 'ignore', 'inherit'] });

const installed = join(folder, `installed ${CLIENTS.join(' ').replaceAll('/', '-')}`);
if (!existsSync(installed)) {
  mkdirSync(folder, { recursive: true });
  run(
    'npm',
    'install',
    '--prefix',
    '.',
    '--ignore-scripts',
    '--no-audit',
    '--loglevel=error',
    ...CLIENTS,
  );
  run(process.execPath, 'node_modules/opencode-ai/postinstall.mjs');
  run(process.execPath, 'node_modules/@anthropic-ai/claude-code/install.cjs');
  run('python3', '-m', 'pip', 'install', '--quiet', '--upgrade', '--target', 'uv', 'uv');
  // Fills uv's cache, from which the tests start them offline.
  for (const server of PYTHON_SERVERS) run('uvx', '--quiet', '--from', server, 'python', '-c', '');
  writeFileSync(installed, '');
}

const vitest = [
  join(ROOT, 'node_modules/vitest/vitest.mjs'),
  'run',
  '--config',
  'tests/clients/vitest.config.ts',
];
const isolation = [
  process.getuid?.() === 0 ? '-n' : '-rn',
  'sh',
  '-c',
  'ip link set lo up && exec "$@"',
  'sh',
];
const { status } = spawnSync(
  'unshare',
  [...isolation, process.execPath, ...vitest, ...process.argv.slice(2)],
  {
    cwd: ROOT,
    env,
    stdio: 'inherit',
  },
);
process.exitCode = status ?? 1;
