import { setTimeout as delay } from 'node:timers/promises';
import { openHome } from '../home/folder.ts';
import { lastFolder } from '../home/last-folder.ts';
import { runningService } from '../home/lock.ts';
import { readToken } from '../home/token.ts';
import { Refusal } from '../runtime/errors.ts';
import { parseJson } from '../text/json.ts';

const POLL_MS = 50;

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

/** Runs `work` against the running service. If there is none, it runs one in this process until `work` has finished. */
export async function withControl(
  options: CommonOptions,
  work: (control: Control) => Promise<void>,
): Promise<void> {
  const home = openHome(options.home);
  const running = Control.running(home);
  if (running) return work(running);
  const [{ startService }, { headlessHost }] = await Promise.all([
    import('../service.ts'),
    import('./headless-host.ts'),
  ]);
  process.chdir(lastFolder(home));
  const service = await startService(headlessHost({ home, port: 0 }));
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
