import { shellEnv } from 'shell-env';
import { systemClock, waitAtMost } from './clock.ts';

const SLOW_SHELL_MS = 5000;

/**
 * Copies variables from the user's login shell into `process.env`.
 *
 * A program started from the Dock or a menu, or by another program that was, has a minimal environment: `npx` and the
 * variables that config.json names are missing. If a client in a terminal started Larder, `PATH` is kept, but the
 * client may have passed on few other variables. `TERM=dumb` means a script, whose environment is left as it is.
 *
 * Returns the variables that may override Larder's own settings. Of the shell's, those are only the `LARDER_` ones: a
 * name such as `MAX_MEMORY` in a shell profile is meant for another program.
 */
export async function adoptShellEnvironment(): Promise<NodeJS.ProcessEnv> {
  const forSettings = { ...process.env };
  if (process.platform === 'win32' || process.env.TERM === 'dumb') return forSettings;
  const keepsPath = Boolean(process.env.TERM);
  const adopting = shellEnv().then((shell) => {
    for (const [name, value] of Object.entries(shell)) {
      if ((name === 'PATH' && !keepsPath) || process.env[name] === undefined)
        process.env[name] = value;
      if (name.startsWith('LARDER_')) forSettings[name] ??= value;
    }
  });
  await waitAtMost(systemClock, SLOW_SHELL_MS, adopting);
  return forSettings;
}
