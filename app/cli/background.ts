import { spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { lastFolder } from '../home/last-folder.ts';
import {
  PROMPT_MS,
  runningService,
  serviceOnceStarted,
  waitForLock,
  type ServiceInfo,
} from '../home/lock.ts';
import { withoutAppImage } from '../runtime/app-image.ts';
import { Refusal } from '../runtime/errors.ts';
import { appWithKeychain, desktopApp } from './desktop-app.ts';

const START_MS = 30_000;
const POLL_MS = 25;
/**
 * A script that starts the program in its argument and exits. The service is then not a descendant of the bridge, whose
 * whole process tree some clients kill. The service inherits descriptor 3, whose closing shows that it has exited.
 * `windowsHide` is set only for a headless service, as it would also hide the desktop app's first window.
 */
const DETACH = `
const [command, args, runAsNode] = JSON.parse(process.argv[1]);
const env = { ...process.env, ELECTRON_RUN_AS_NODE: runAsNode ?? undefined };
require('node:child_process')
  .spawn(command, args, { env, detached: true, windowsHide: args.includes('serve'), stdio: ['ignore', 1, 2, 3] })
  .on('error', (error) => console.error(error.message))
  .unref();`;

/** The running service. If there is none, one is started that outlives this command. */
export async function ensureService(home: string): Promise<ServiceInfo> {
  const running = runningService(home);
  if (running) return running;
  // Of many bridges that start at once, one starts the service and the rest then find it.
  const turn = await waitForLock(
    join(home, 'start.lock'),
    PROMPT_MS,
    () => runningService(home) !== undefined,
  );
  try {
    const log = join(home, 'service.log');
    for (const way of waysToStart(home)) {
      const service = (await serviceOnceStarted(home)) ?? (await start(home, way, log));
      if (service) return service;
    }
    const lastWords = readFileSync(log, 'utf8').trim().split('\n').at(-1);
    throw new Refusal('conflict', `The service did not start: ${lastWords || `see ${log}`}`);
  } finally {
    turn?.close();
  }
}

interface Way {
  words: string[];
  env: NodeJS.ProcessEnv;
}

/** The commands to try, in order. The desktop app comes first, as only it can decrypt what was saved with the keychain. */
function waysToStart(home: string): Way[] {
  const { LARDER_APP: _named, ...env } = withoutAppImage(process.env);
  const app = desktopApp();
  const { command, args } = app?.commandLine ?? {
    command: process.execPath,
    args: process.argv.slice(1, 2),
  };
  const headless = { words: [command, ...args, 'serve', '--background', '--home', home], env };
  const display = process.platform !== 'linux' || env.DISPLAY || env.WAYLAND_DISPLAY;
  const words = app?.words ?? appWithKeychain(home);
  if (!words || !display) return [headless];
  return [
    {
      words: [...words, '--hidden', '--home', home],
      env: { ...env, ELECTRON_RUN_AS_NODE: undefined },
    },
    headless,
  ];
}

async function start(
  home: string,
  { words: [command = '', ...args], env }: Way,
  log: string,
): Promise<ServiceInfo | undefined> {
  const output = openSync(log, 'w', 0o600);
  const program = JSON.stringify([command, args, env.ELECTRON_RUN_AS_NODE]);
  const child = spawn(process.execPath, ['-e', DETACH, program], {
    cwd: lastFolder(home),
    env: { ...env, ELECTRON_RUN_AS_NODE: process.env.ELECTRON_RUN_AS_NODE },
    detached: true,
    windowsHide: true,
    stdio: ['ignore', output, output, 'pipe'],
  });
  closeSync(output);
  child.unref();
  const life = { ended: false };
  const lifeline = child.stdio[3];
  child.on('error', () => (life.ended = true));
  lifeline?.on('error', () => {}).on('close', () => (life.ended = true));
  for (let waited = 0; waited < START_MS && !life.ended && !runningService(home); waited += POLL_MS)
    await delay(POLL_MS);
  lifeline?.destroy();
  return serviceOnceStarted(home);
}
