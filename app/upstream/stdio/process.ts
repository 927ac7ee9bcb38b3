import type { ChildProcess } from 'node:child_process';
import { statSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { spawn } from 'cross-spawn';
import type { LocalLaunch } from '../../config/launch.ts';
import { codeOf, messageOf } from '../../runtime/errors.ts';
import { environmentOf } from './environment.ts';
import { listProcesses, treeOf } from './process-tree.ts';
import { stopOnWindows, watchOnWindows } from './windows-process.ts';

const WINDOWS = process.platform === 'win32';
const EXIT_BY_ITSELF_MS = 300;
const EXIT_ON_REQUEST_MS = 2000;

/**
 * The watchdog script. It waits for its stdin to close, which happens only if Larder dies, and then
 * kills process group $1.
 */
const WATCHER = 'read _; sleep 1; kill -s TERM -- "-$1" && sleep 2 && kill -s KILL -- "-$1"';
const watchers = new WeakMap<ChildProcess, ChildProcess>();

/** Starts a server as the leader of its own process group, so that its children can be found. */
export async function startProcess(launch: LocalLaunch): Promise<ChildProcess> {
  const { command, args, cwd } = launch;
  if (!statSync(cwd, { throwIfNoEntry: false })?.isDirectory()) {
    throw new Error(`Its folder ${cwd} does not exist`);
  }
  const startedAt = Date.now();
  const child = spawn(command, args, {
    cwd,
    env: environmentOf(launch),
    detached: !WINDOWS,
    windowsHide: true,
  });
  return new Promise((resolve, reject) => {
    child.on('spawn', () => {
      if (WINDOWS) watchOnWindows(child, startedAt);
      else watchers.set(child, watch(child));
      resolve(child);
    });
    child.on('error', (error) => reject(new Error(explainSpawnError(command, error))));
  });
}

/** Stops a server and its descendants: first by closing its stdin, then with SIGTERM, then with SIGKILL. */
export async function stopProcess(child: ChildProcess): Promise<void> {
  const { pid } = child;
  if (pid === undefined) return;
  if (WINDOWS) return stopOnWindows(child);
  // A descendant in a group of its own, such as a browser, can be found only while its parent runs.
  const descendants = treeOf(pid, await listProcesses()).map(({ group }) => group);
  child.stdin?.end();
  await Promise.all([...new Set([pid, ...descendants])].filter((group) => group > 1).map(endGroup));
  watchers.get(child)?.kill('SIGKILL');
}

/** A Larder that is killed outright cannot stop its servers, so a watchdog shell does it. */
function watch({ pid }: ChildProcess): ChildProcess {
  return spawn('/bin/sh', ['-c', WATCHER, 'larder-watcher', String(pid)], {
    cwd: '/',
    env: { PATH: process.env.PATH },
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  }).on('error', () => {});
}

async function endGroup(pid: number): Promise<void> {
  if (await groupEnds(pid, EXIT_BY_ITSELF_MS)) return;
  signalGroup(pid, 'SIGTERM');
  if (await groupEnds(pid, EXIT_ON_REQUEST_MS)) return;
  signalGroup(pid, 'SIGKILL');
  await groupEnds(pid, EXIT_BY_ITSELF_MS);
}

/** No event tells of a grandchild's exit, so this polls. */
async function groupEnds(pid: number, withinMs: number): Promise<boolean> {
  const deadline = performance.now() + withinMs;
  while (signalGroup(pid, 0)) {
    if (performance.now() > deadline) return false;
    await delay(10);
  }
  return true;
}

function signalGroup(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-pid, signal);
  } catch {
    return false;
  }
}

function explainSpawnError(command: string, error: Error): string {
  const name = JSON.stringify(command);
  if (codeOf(error) === 'EACCES') return `The command ${name} is not executable`;
  if (codeOf(error) !== 'ENOENT') return `The command ${name} could not start: ${messageOf(error)}`;
  const hint = command.includes(' ')
    ? 'Its arguments belong in "args"'
    : 'Install it, or give its full path';
  return `The command ${name} was not found. ${hint}`;
}
