import { dirname, join, relative } from 'node:path';
import { writeFileSync } from 'atomically';
import { app } from 'electron';
import { rememberDesktopApp, type DesktopApp } from '../app/cli/desktop-app.ts';
import type { CommandLine } from '../app/host.ts';
import { isTemporaryPlace, MOVE_FIRST } from '../app/desktop/system-checks.ts';
import { Refusal } from '../app/runtime/errors.ts';

/** The command that starts the app. An AppImage is mounted at a new path each time, so the .AppImage file is used. */
export function appCommand(): { command: string; args: string[] } {
  return {
    command: process.env.APPIMAGE ?? process.execPath,
    args: app.isPackaged ? [] : [app.getAppPath()],
  };
}

/**
 * Writes the script that runs Larder's CLI, and returns the command that runs the script. The app's own binary acts as
 * Node, so clients need none installed. The script is in the home, and finds the CLI relative to wherever that binary
 * is at the time.
 */
export function writeAppScript(home: string): CommandLine {
  if (isTemporaryPlace(process.execPath, process.platform))
    throw new Refusal('conflict', MOVE_FIRST);
  const path = join(home, 'larder.mjs');
  const cli = relative(dirname(process.execPath), join(import.meta.dirname, 'cli.js'));
  const { command, args } = appCommand();
  // An AppImage may prepend --no-sandbox unless it is already given. Node rejects it before the script, so add it after.
  const switches = process.env.APPIMAGE ? ['--no-sandbox'] : [];
  const commandLine = { command, args: [path, ...switches], env: { ELECTRON_RUN_AS_NODE: '1' } };
  const desktopApp: DesktopApp = { words: [command, ...args], commandLine };
  const script = [
    "import { dirname, resolve } from 'node:path';",
    "import { pathToFileURL } from 'node:url';",
    `process.env.LARDER_APP = ${JSON.stringify(JSON.stringify(desktopApp))};`,
    "if (process.argv[2] === '--no-sandbox') process.argv.splice(2, 1);",
    `await import(pathToFileURL(resolve(dirname(process.execPath), ${JSON.stringify(cli)})).href);`,
  ];
  writeFileSync(path, `${script.join('\n')}\n`, { mode: 0o600 });
  rememberDesktopApp(home, desktopApp);
  return commandLine;
}
