#!/usr/bin/env node
// Runs the built command line, on Node 24 even where the system's Node is older.
import { execSync, spawn } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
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
  const { default: envPaths } = await import('env-paths');
  const folder = join(envPaths('larder', { suffix: '' }).cache, 'node-24');
  const fetched = join(folder, 'bin', binary);
  try {
    if (!existsSync(fetched)) fetchNode24(folder);
  } catch (error) {
    // Another start may have been quicker.
    if (!existsSync(fetched))
      fail(
        `Node 24 is needed, this is ${process.version}, and npm could not fetch it. ${String(error)}`,
      );
  }
  return fetched;
}

/**
 * Takes the package that holds this system's binary, as the package `node` would in an install
 * script, which npm may be set not to run.
 * @param {string} folder
 */
function fetchNode24(folder) {
  const system = `${process.platform.replace('win32', 'win')}-${process.arch}`;
  const name = `node-${system === 'darwin-arm64' ? 'bin-' : ''}${system}`;
  console.error(`larder: Fetching Node 24 into ${folder}, once…`);
  mkdirSync(dirname(folder), { recursive: true });
  const cwd = mkdtempSync(`${folder}-`);
  try {
    writeFileSync(join(cwd, 'package.json'), '{}');
    execSync(`npm install --prefix . --global=false --ignore-scripts --loglevel=error ${name}@24`, {
      cwd,
      stdio: 'pipe',
    });
    renameSync(join(cwd, 'node_modules', name), folder);
  } finally {
    rmSync(cwd, { recursive: true, force: true });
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
