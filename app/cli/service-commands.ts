import { setTimeout as delay } from 'node:timers/promises';
import type { ServerView, ServiceStatus, Stats } from '../api/contract.ts';
import { openHome } from '../home/folder.ts';
import { runningService } from '../home/lock.ts';
import { Refusal } from '../runtime/errors.ts';
import { ensureService } from './background.ts';
import { Control, type CommonOptions } from './control.ts';
import { counted, report, say, table } from './output.ts';

const SIGN_IN_MS = 10 * 60_000;
const STOP_MS = 30_000;
const POLL_MS = 100;

export async function status(options: CommonOptions): Promise<void> {
  const home = openHome(options.home);
  const control = Control.running(home);
  if (!control) {
    process.exitCode = 1;
    return report(options, { running: false, home }, () => [
      `Larder is not running for ${home}.`,
      'A connected client starts it, and so does "larder open".',
    ]);
  }
  const service = await control.request<ServiceStatus>('GET', ['status']);
  const { operations: _operations, ...stats } = await control.request<Stats>('GET', ['stats']);
  // Leave out each server's config and stderr, which may hold credentials.
  const servers = (await serversOf(control)).map(
    ({ config: _config, stderr: _stderr, ...server }) => server,
  );
  report(options, { running: true, home, ...service, ...stats, servers }, () => [
    `Larder ${service.version} is running at ${service.url} (${service.mode}${service.paused ? ', caching paused' : ''}).`,
    tokenLine(stats),
    `${counted(stats.hits, 'hit')}, ${counted(stats.misses, 'miss', 'misses')}: a hit rate of ${Math.round(stats.hitRate * 100)}%. ${counted(stats.entries, 'entry', 'entries')} held.`,
    ...service.uncached.map(
      ({ server, why }) => `warning: Nothing of ${server} is cached: ${why}.`,
    ),
    ...service.notices.map(({ level, message }) => `${level}: ${message}`),
    ...(servers.length === 0
      ? [
          'No servers yet, apart from the built-in tools. "larder connect" finds those of your clients.',
        ]
      : table([
          ['SERVER', 'STATE', 'TOOLS', 'PROBLEM'],
          ...servers.map(({ name, state, tools, error, waiting, breaker }) => [
            name,
            breaker.state === 'open' ? 'breaker open' : state,
            tools,
            error ?? breaker.lastFailure ?? waiting ?? '',
          ]),
        ])),
    ...instanceLines(servers),
  ]);
}

function tokenLine({
  resultTokens,
  tokensSaved,
  tokensSavable,
}: Omit<Stats, 'operations'>): string {
  const offer =
    tokensSavable > 0
      ? ` With shortening on, about ${tokensSavable} of those would have been saved.`
      : '';
  // A first read by the file tools costs its header line, so the sum can start below zero.
  const saved = tokensSaved > 0 ? `${counted(tokensSaved, 'token')} saved` : 'No tokens saved yet';
  return `${saved}. Your servers' results cost ${counted(resultTokens, 'token')}.${offer}`;
}

function instanceLines(servers: Pick<ServerView, 'name' | 'instances'>[]): string[] {
  const rows = servers.flatMap(({ name, instances }) =>
    instances.map(({ id, state, client = 'shared', folder = '', ageMs, memoryBytes }) => [
      id,
      name,
      state,
      client,
      ageMs < 120_000 ? `${Math.round(ageMs / 1000)} s` : `${Math.round(ageMs / 60_000)} min`,
      memoryBytes === undefined ? '' : `${Math.round(memoryBytes / 1024 ** 2)} MB`,
      folder,
    ]),
  );
  if (rows.length === 0) return [];
  const heading = ['INSTANCE', 'SERVER', 'STATE', 'CLIENT', 'AGE', 'MEMORY', 'FOLDER'];
  return ['', ...table([heading, ...rows]), 'To stop one: larder stop --instance INSTANCE'];
}

export async function openDashboard(options: CommonOptions & { browser: boolean }): Promise<void> {
  const control = await startedControl(options);
  const { url } = await control.request<{ url: string }>('POST', ['links']);
  say(`This link signs in once, within a minute: ${url}`);
  if (options.browser) await openInBrowser(url);
}

export async function login(
  server: string,
  options: CommonOptions & { browser: boolean },
): Promise<void> {
  const control = await startedControl(options);
  const view = async () => (await serversOf(control)).find(({ name }) => name === server);
  if ((await view())?.signIn === 'done') return say(`Larder is already signed in to ${server}.`);
  const { url, opened } = await control.request<{ url: string; opened: boolean }>('POST', [
    'servers',
    server,
    'sign-in',
  ]);
  say(`Sign in at ${url}`);
  if (options.browser && !opened) await openInBrowser(url);
  await until(
    SIGN_IN_MS,
    'The sign-in was not finished',
    async () => (await view())?.signIn === 'done',
  );
  say(`Larder is signed in to ${server}.`);
}

export async function stop(options: CommonOptions & { instance?: string }): Promise<void> {
  const home = openHome(options.home);
  const control = Control.running(home);
  if (!control) return say(`Larder is not running for ${home}.`);
  if (options.instance !== undefined) return stopInstance(control, options.instance);
  await control.request('POST', ['stop']);
  await until(
    STOP_MS,
    'Larder has not stopped',
    async () => runningService(home)?.url !== control.url,
  );
  say('Larder has stopped.');
}

async function stopInstance(control: Control, id: string): Promise<void> {
  const server = (await serversOf(control)).find(({ instances }) =>
    instances.some((own) => own.id === id),
  );
  if (!server)
    throw new Refusal('missing', `There is no instance "${id}". "larder status" lists them`);
  await control.request('DELETE', ['servers', server.name, 'instances', id]);
  say(`Stopped that instance of ${server.name}. Its client's next call starts it again.`);
}

export async function serversOf(control: Control): Promise<ServerView[]> {
  return (await control.request<{ servers: ServerView[] }>('GET', ['servers'])).servers;
}

async function startedControl(options: CommonOptions): Promise<Control> {
  const home = openHome(options.home);
  return new Control(home, (await ensureService(home)).url);
}

/** Failures are ignored, as the URL has already been printed. */
async function openInBrowser(url: string): Promise<void> {
  const { default: open } = await import('open');
  await open(url).then(
    (child) => child.on('error', () => {}),
    () => {},
  );
}

async function until(ms: number, failure: string, done: () => Promise<boolean>): Promise<void> {
  for (const deadline = Date.now() + ms; !(await done()); await delay(POLL_MS)) {
    if (Date.now() > deadline) throw new Refusal('conflict', `${failure} within ${ms / 1000} s`);
  }
}
