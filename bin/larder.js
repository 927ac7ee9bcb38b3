#!/usr/bin/env node
// Runs the built command line, on Node 24 even where the system's Node is older.
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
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
  const { default: envPaths } = await import('env-paths');
  const { fetchNode, pinnedNode } = await import('./fetch-node.js');
  const { cache } = envPaths('larder', { suffix: '' });
  // Earlier releases fetched into this folder. Using it lets an upgrade start without a network.
  const earlier = join(cache, 'node-24', 'bin', binary);
  if (existsSync(earlier)) return earlier;
  const needed = `Node 24 is needed, and this is ${process.version}.`;
  const pinned = pinnedNode() ?? fail(`${needed} Larder cannot fetch it for this system.`);
  const folder = join(cache, `node-${pinned.version}`);
  const fetched = join(folder, 'bin', binary);
  try {
    if (!existsSync(fetched)) fetchNode(pinned, folder);
  } catch (error) {
    // Another start may have been quicker.
    if (!existsSync(fetched)) fail(`${needed} It could not be fetched. ${String(error)}`);
  }
  return fetched;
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
