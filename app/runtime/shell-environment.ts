import { shellEnv } from 'shell-env';
import { systemClock, waitAtMost } from './clock.ts';

const SLOW_SHELL_MS = 5000;

/**
 * Copies variables from the user's login shell into `process.env`.
 *
 * A program started from the Dock or a menu, or by another program that was, has a minimal environment: `npx` and the
 * variables that config.json names are missing. If a client in a terminal started Larder, `PATH` is kept, but the
 * client may have passed on few other variables. `TERM=dumb` means a script, whose environment is left as it is.
 */
export async function adoptShellEnvironment(): Promise<void> {
  if (process.platform === 'win32' || process.env.TERM === 'dumb') return;
  const keepsPath = Boolean(process.env.TERM);
  const adopting = shellEnv().then((shell) => {
    for (const [name, value] of Object.entries(shell)) {
      if ((name === 'PATH' && !keepsPath) || process.env[name] === undefined)
        process.env[name] = value;
    }
  });
  await waitAtMost(systemClock, SLOW_SHELL_MS, adopting);
}
