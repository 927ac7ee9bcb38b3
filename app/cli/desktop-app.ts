import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeFileSync } from 'atomically';
import type { CommandLine } from '../host.ts';

/** The desktop app whose binary is running this command. */
export interface DesktopApp {
  /** The command and arguments that start the app itself. */
  words: string[];
  commandLine: CommandLine;
}

/** Reads the description that the desktop app's launcher puts in `LARDER_APP`. */
export function desktopApp(): DesktopApp | undefined {
  const { LARDER_APP } = process.env;
  return LARDER_APP ? (JSON.parse(LARDER_APP) as DesktopApp) : undefined;
}

export function rememberDesktopApp(home: string, { words }: DesktopApp): void {
  writeFileSync(join(home, 'desktop-app.json'), JSON.stringify({ words }), { mode: 0o600 });
}

/** The command that starts the desktop app that last used this home, if the app still exists and has a keychain key. */
export function appWithKeychain(home: string): string[] | undefined {
  try {
    const { words } = JSON.parse(
      readFileSync(join(home, 'desktop-app.json'), 'utf8'),
    ) as DesktopApp;
    return existsSync(join(home, 'key.keychain')) && existsSync(words[0] ?? '') ? words : undefined;
  } catch {
    return undefined;
  }
}
