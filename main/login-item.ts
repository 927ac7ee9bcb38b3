import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { app } from 'electron';
import { appCommand } from './launcher.ts';
import { loginItemProblem } from '../app/desktop/system-checks.ts';

/** "Start at login". Electron provides it on macOS and Windows; Linux takes an autostart file. */
export class LoginItem {
  readonly #args: string[];

  constructor(home: string) {
    this.#args = [...appCommand().args, '--hidden', '--home', home];
  }

  get enabled(): boolean {
    if (process.platform === 'linux') return existsSync(autostartPath());
    return app.getLoginItemSettings({ args: this.#args }).openAtLogin;
  }

  /** Throws, saying what to do, if the system has silently refused. */
  set enabled(openAtLogin: boolean) {
    if (process.platform !== 'linux') {
      app.setLoginItemSettings({ openAtLogin, args: this.#args });
      const problem = loginItemProblem(
        app.getLoginItemSettings({ args: this.#args }),
        process.platform,
      );
      if (openAtLogin && problem) throw new Error(problem);
    } else if (openAtLogin) {
      const command = [appCommand().command, ...this.#args].map(quoteForExec);
      const lines = [
        '[Desktop Entry]',
        'Type=Application',
        'Name=Larder',
        `Exec=${command.join(' ')}`,
      ];
      mkdirSync(dirname(autostartPath()), { recursive: true });
      writeFileSync(autostartPath(), `${lines.join('\n')}\n`);
    } else {
      rmSync(autostartPath(), { force: true });
    }
  }

  /** Whether macOS started this run at login. It passes no arguments to a login item, so `--hidden` is absent there. */
  startedThisRun(): boolean {
    return process.platform === 'darwin' && app.getLoginItemSettings().wasOpenedAtLogin;
  }
}

function autostartPath(): string {
  const folder = process.env.XDG_CONFIG_HOME || join(homedir(), '.config');
  return join(folder, 'autostart', 'larder.desktop');
}

/** The Desktop Entry format escapes twice: once for the argument, and once for the value. */
function quoteForExec(argument: string): string {
  const quoted = `"${argument.replace(/["`$\\]/g, '\\$&')}"`;
  return quoted.replaceAll('\\', '\\\\').replaceAll('\n', '\\n').replaceAll('%', '%%');
}
