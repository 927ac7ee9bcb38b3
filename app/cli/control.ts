import { join } from 'node:path';
import type { DatabaseSync } from 'node:sqlite';
import { setTimeout as delay } from 'node:timers/promises';
import { openHome } from '../home/folder.ts';
import { lastFolder } from '../home/last-folder.ts';
import { runningService, serviceOnceStarted, waitForLock } from '../home/lock.ts';
import { readToken } from '../home/token.ts';
import { Refusal } from '../runtime/errors.ts';
import type { Service } from '../service.ts';
import { parseJson } from '../text/json.ts';

const POLL_MS = 50;
const SILENT_WAIT_MS = 10_000;

/** What every command takes. */
export interface CommonOptions {
  home?: string;
  json?: boolean;
}

type Query = Record<string, string | number | undefined>;

/** The control API of a running service: the same one that the dashboard uses. */
export class Control {
  readonly home: string;
  readonly url: string;
  readonly headers: Record<string, string>;

  constructor(home: string, url: string) {
    this.home = home;
    this.url = url;
    this.headers = { authorization: `Bearer ${readToken(home)}` };
  }

  static running(home: string): Control | undefined {
    const service = runningService(home);
    return service && new Control(home, service.url);
  }

  async request<Answer>(
    method: string,
    path: string[],
    { query = {}, body }: { query?: Query; body?: unknown } = {},
  ): Promise<Answer> {
    const url = new URL(`/api/${path.map(encodeURIComponent).join('/')}`, this.url);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(name, String(value));
    const response = await fetch(url, {
      method,
      headers: this.headers,
      body: JSON.stringify(body),
    }).catch(() => {
      throw new Refusal('conflict', `Larder does not answer at ${this.url}`);
    });
    const answer = parseJson(await response.text());
    if (!response.ok) throw new Refusal('invalid', (answer as { error: string }).error);
    return answer as Answer;
  }
}

/**
 * Runs `work` against the running service. If there is none, it runs one in this process until `work` has finished.
 * Other commands wait for that, as the service would stop in the middle of their work.
 */
export async function withControl(
  options: CommonOptions,
  work: (control: Control) => Promise<void>,
): Promise<void> {
  const home = openHome(options.home);
  using turn = await waitForTurn(home);
  const service = await findOrStart(home);
  if (!('stop' in service)) {
    turn?.close();
    return work(new Control(home, service.url));
  }
  // Servers are in process groups of their own, which Ctrl+C does not reach.
  const interrupt = () => void service.stop().then(() => process.exit(130));
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  try {
    await work(new Control(home, service.url));
  } finally {
    // A bridge may have connected meanwhile, so let its calls finish. It starts the service again for its next call.
    while (service.stats().underWay > 0) await delay(POLL_MS);
    await service.stop();
  }
}

async function waitForTurn(home: string): Promise<DatabaseSync | undefined> {
  const path = join(home, 'command.lock');
  const turn = await waitForLock(path, SILENT_WAIT_MS);
  if (turn) return turn;
  console.error('Waiting for another larder command to finish…');
  return waitForLock(path, Infinity);
}

async function findOrStart(home: string): Promise<Service | { url: string }> {
  const running = await serviceOnceStarted(home);
  if (running) return running;
  const [{ startService }, { headlessHost }] = await Promise.all([
    import('../service.ts'),
    import('./headless-host.ts'),
  ]);
  process.chdir(lastFolder(home));
  try {
    return await startService(headlessHost({ home, port: 0 }));
  } catch (error) {
    // A bridge may have started a service at the same moment.
    const other = await serviceOnceStarted(home);
    if (other) return other;
    throw error;
  }
}
