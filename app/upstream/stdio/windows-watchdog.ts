// Runs as a separate process, and kills what servers leave behind when Larder is killed. Windows then ends Larder's
// children but not its grandchildren, such as a server that a .cmd file has started. Each line of stdin is a JSON list
// of the servers that are running.
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import { endOrphansOf, type Lifetime } from './windows-tree.ts';

/** A server whose input has closed gets this long to exit by itself. */
const GRACE_MS = 1000;

let running: Omit<Lifetime, 'to'>[] = [];
for await (const line of createInterface(process.stdin))
  running = JSON.parse(line) as typeof running;
if (running.length > 0) {
  const to = Date.now();
  await delay(GRACE_MS);
  await endOrphansOf(running.map((own) => ({ ...own, to })));
}
