#!/usr/bin/env node
// Runs the built command line, on Node 24 even where the system's Node is older.
import { execSync, spawn } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const cli = new URL('../out/main/cli.js', import.meta.url);

/** @param {string} message */
function fail(message) {
  console.error(`larder: ${message}`);
  return process.exit(1);
}

async function findNode24() {
  const binary = process.platform === 'win32' ? 'node.exe' : 'node';
  const inCheckout = new URL(`../node_modules/node/bin/${binary}`, import.meta.url);
  if (existsSync(inCheckout)) return fileURLToPath(inCheckout);
  // Asking npm takes seconds, which every start of a bridge would pay.
  const { default: envPaths } = await import('env-paths');
  const note = join(envPaths('larder', { suffix: '' }).cache, 'node-24');
  const known = existsSync(note) ? readFileSync(note, 'utf8') : '';
  if (existsSync(known)) return known;
  const fetched = fetchNode24();
  try {
    mkdirSync(dirname(note), { recursive: true });
    writeFileSync(note, fetched);
  } catch {
    // Then npm is asked again the next time.
  }
  return fetched;
}

function fetchNode24() {
  try {
    const command = 'npm exec --yes --allow-scripts=node -- node@24 -p process.execPath';
    return execSync(command, { cwd: tmpdir(), encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch {
    return fail(`Node 24 is needed, this is ${process.version}, and npm could not fetch it.`);
  }
}

if (!existsSync(cli)) fail('Nothing is built yet. Run "npm run build" first.');

if (Number.parseInt(process.versions.node) >= 24) {
  await import(cli.href);
} else {
  // The IPC channel closes when this process is killed outright, which stops the child too.
  const child = spawn(await findNode24(), [fileURLToPath(cli), ...process.argv.slice(2)], {
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
  });
  for (const signal of /** @type {const} */ (['SIGINT', 'SIGTERM', 'SIGHUP'])) {
    process.on(signal, () => child.kill(signal));
  }
  child.on('error', (error) => fail(`Node 24 would not start: ${error.message}`));
  child.on('exit', (code) => process.exit(code ?? 1));
}
