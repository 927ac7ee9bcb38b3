import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { setTimeout as delay } from 'node:timers/promises';
import { sqliteFault } from '../database/faults.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import { Markers } from './markers.ts';

/** The service that holds a home, as it describes itself in service.json. */
export interface ServiceInfo {
  pid: number;
  url: string;
  socket?: string;
  mode: 'desktop' | 'headless';
}

const RETRY_MS = 50;
const POLL_MS = 25;
/** How long to wait for a desktop app that holds the home's lock. It may be waiting for the user at a keychain prompt. */
export const PROMPT_MS = 300_000;

/**
 * One service per home. The lock is the system's file lock, taken through SQLite, so it ends with
 * its process however that dies, and no left-over file or reused process id can block a start.
 */
export class HomeLock {
  readonly #home: string;
  readonly #file: DatabaseSync;

  private constructor(home: string, file: DatabaseSync) {
    this.#home = home;
    this.#file = file;
  }

  /** Takes the lock, allowing a service that is stopping `patienceMs` to let go of it. */
  static async take(home: string, patienceMs: number): Promise<HomeLock> {
    // If two services start together, the loser gives up at once. If it kept waiting, it could take over later.
    const before = readHolder(home)?.pid;
    const lostRace = () => (readHolder(home)?.pid ?? before) !== before;
    const file = await waitForLock(join(home, 'service.lock'), patienceMs, lostRace);
    if (file) {
      // A service.json left by a crash would name an address that another program may have taken since.
      forgetHolder(home);
      return new HomeLock(home, file);
    }
    const service = readHolder(home);
    const where = service ? ` at ${service.url} (process ${service.pid})` : '';
    throw new Refusal(
      'conflict',
      `Larder is already running for ${home}${where}. Stop it, or choose another --home.`,
    );
  }

  announce(service: ServiceInfo): void {
    const markers = holderMarkers(this.#home);
    markers.clear();
    try {
      writeFileSync(holderPath(this.#home), JSON.stringify(service), { mode: 0o600 });
    } catch {
      // The disk is full, and bridges must still find the service.
      const { pid, url, mode, socket } = service;
      markers.add(Buffer.from(JSON.stringify([pid, url, mode, socket])).toString('base64url'));
    }
  }

  release(): void {
    forgetHolder(this.#home);
    this.#file.close();
  }
}

/** The service that is running for this home, once it takes calls. */
export function runningService(home: string): ServiceInfo | undefined {
  const service = readHolder(home);
  if (!service) return undefined;
  // service.json survives a crash, and the token must not be sent to a stale address, so check the lock too.
  return isHeld(home) ? service : undefined;
}

/** Like `runningService`, but first waits for a service that holds the home's lock and is still starting. */
export async function serviceOnceStarted(home: string): Promise<ServiceInfo | undefined> {
  for (let waited = 0; waited < PROMPT_MS && isHeld(home); waited += POLL_MS) {
    const service = runningService(home);
    if (service) return service;
    await delay(POLL_MS);
  }
  return undefined;
}

/** Whether some service has this home, even one that is still starting or already stopping. */
function isHeld(home: string): boolean {
  const file = tryLock(join(home, 'service.lock'));
  file?.close();
  return !file;
}

/** The lock is held until the result is closed. */
export async function waitForLock(
  path: string,
  patienceMs: number,
  givesUp = () => false,
): Promise<DatabaseSync | undefined> {
  for (let waited = 0; waited <= patienceMs && !givesUp(); waited += RETRY_MS) {
    const file = tryLock(path);
    if (file) return file;
    // Two processes that try at the same moment can both fail, so the retry delay has random jitter.
    await delay(RETRY_MS * (0.5 + Math.random()));
  }
  return undefined;
}

function readHolder(home: string): ServiceInfo | undefined {
  for (const read of [holderInFile, holderInMarker]) {
    try {
      // Checked by hand: every bridge reads this, and a schema library would double its start-up time.
      const service = read(home);
      if (typeof service.url === 'string' && typeof service.pid === 'number')
        return service as ServiceInfo;
    } catch {
      // The file or marker is missing or truncated.
    }
  }
  return undefined;
}

function holderInFile(home: string): Partial<ServiceInfo> {
  return JSON.parse(readFileSync(holderPath(home), 'utf8')) as Partial<ServiceInfo>;
}

function holderInMarker(home: string): Partial<ServiceInfo> {
  const json = Buffer.from(holderMarkers(home).all()[0] ?? '', 'base64url').toString();
  const [pid, url, mode, socket] = JSON.parse(json) as [
    number,
    string,
    ServiceInfo['mode'],
    string?,
  ];
  return { pid, url, mode, socket: socket ?? undefined };
}

function forgetHolder(home: string): void {
  rmSync(holderPath(home), { force: true });
  holderMarkers(home).clear();
}

function holderMarkers(home: string): Markers {
  return new Markers(home, 'service.at');
}

function holderPath(home: string): string {
  return join(home, 'service.json');
}

function tryLock(path: string): DatabaseSync | undefined {
  let file: DatabaseSync | undefined;
  try {
    file = new DatabaseSync(path);
    file.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return file;
  } catch (error) {
    file?.close();
    const fault = sqliteFault(error);
    if (fault === 'busy') return undefined;
    if (fault !== 'corrupt') {
      throw new Refusal('invalid', `Cannot lock ${path}: ${messageOf(error)}`);
    }
    // Only the lock matters, so whatever was written into the file can go.
    writeFileSync(path, '');
    return tryLock(path);
  }
}
