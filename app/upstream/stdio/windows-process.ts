import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { fileURLToPath } from 'node:url';
import { workerBeside } from '../../runtime/thread.ts';
import { endOrphansOf, killTrees, type Lifetime } from './windows-tree.ts';

/** Windows has no signal that asks a program to end, so closing its input is the only request. */
const EXIT_BY_ITSELF_MS = 2000;

const running = new Map<ChildProcess, Lifetime>();
let watchdog: ChildProcess | undefined;

/** Registers a server process with the watchdog. `from` is a time just before the process was started. */
export function watchOnWindows(child: ChildProcess, from: number): void {
  const lifetime = { pid: child.pid ?? 0, from, to: Infinity };
  running.set(child, lifetime);
  child.once('exit', () => (lifetime.to = Date.now()));
  tellWatchdog();
}

/** Closes the server's stdin and waits for it to exit. Then it kills what is left of the server's process tree. */
export async function stopOnWindows(child: ChildProcess): Promise<void> {
  const lifetime = running.get(child);
  if (!lifetime) return;
  child.stdin?.end();
  if (lifetime.to === Infinity)
    await once(child, 'exit', { signal: AbortSignal.timeout(EXIT_BY_ITSELF_MS) }).catch(() => {});
  await (lifetime.to === Infinity ? killTrees([lifetime.pid]) : endOrphansOf([lifetime]));
  running.delete(child);
  tellWatchdog();
}

/** One watchdog serves all servers, and lives only while there are any. */
function tellWatchdog(): void {
  watchdog ??= startWatchdog();
  watchdog.stdin?.write(`${JSON.stringify([...running.values()])}\n`);
  if (running.size > 0) return;
  watchdog.stdin?.end();
  watchdog = undefined;
}

function startWatchdog(): ChildProcess {
  const script = fileURLToPath(workerBeside(import.meta.url, 'windows-watchdog'));
  const child = spawn(process.execPath, [script], {
    cwd: tmpdir(),
    env: { SystemRoot: process.env.SystemRoot, ELECTRON_RUN_AS_NODE: '1' },
    detached: true,
    windowsHide: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  }).on('error', () => {});
  child.stdin.on('error', () => {});
  child.unref();
  return child;
}
