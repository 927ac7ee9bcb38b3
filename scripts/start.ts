// Opens the desktop app, or runs the same service without a window where that cannot be done.
import { spawn, spawnSync } from 'node:child_process';
import { installedElectron } from './installed-electron.ts';
import { onStop } from './on-stop.ts';

const DOWNLOAD_MS = 10 * 60_000;
/** An Electron that fails sooner than this lacks a library or a usable sandbox. */
const LAUNCH_MS = 10_000;
const args = process.argv.slice(2);

function hasDisplay(): boolean {
  return (
    process.platform !== 'linux' || Boolean(process.env.DISPLAY || process.env.WAYLAND_DISPLAY)
  );
}

function obtainElectron(): string | undefined {
  if (!installedElectron()) {
    console.log('Downloading Electron…');
    spawnSync(process.execPath, ['node_modules/electron/install.js'], {
      stdio: 'ignore',
      timeout: DOWNLOAD_MS,
    });
  }
  return installedElectron();
}

/** Runs a program to its end. `asked` tells whether that came by a signal sent to this process. */
function run(command: string, commandArgs: string[]): Promise<{ code: number; asked: boolean }> {
  // Editors built on Electron set this for their terminals, and it would start a plain Node.
  const { ELECTRON_RUN_AS_NODE: _, ...env } = process.env;
  const child = spawn(command, commandArgs, { stdio: 'inherit', env });
  let asked = false;
  onStop(() => {
    asked = true;
    child.kill('SIGTERM');
  });
  return new Promise((resolve) => {
    child.on('error', () => resolve({ code: 1, asked }));
    child.on('exit', (code) => resolve({ code: code ?? 1, asked }));
  });
}

/** Returns only if the app cannot be opened, with the reason. */
async function openDesktop(): Promise<string> {
  if (!hasDisplay()) return 'There is no display';
  const electron = obtainElectron();
  if (!electron) return 'Electron could not be downloaded';
  const started = performance.now();
  const { code, asked } = await run(electron, ['.', ...args]);
  if (code === 0 || asked || performance.now() - started > LAUNCH_MS) process.exit(code);
  return 'Electron would not start';
}

console.log(`${await openDesktop()}, so Larder runs without a window.`);
const serveArgs = args.filter((arg) => arg !== '--hidden');
process.exit(
  (await run(process.execPath, ['bin/larder.js', 'serve', '--link', ...serveArgs])).code,
);
