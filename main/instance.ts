import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { app } from 'electron';
import { portSchema } from '../app/config/schema.ts';
import { validate } from '../app/config/validate.ts';
import { openHome } from '../app/home/folder.ts';

export interface Launch {
  home: string;
  port?: number;
  /** Start in the tray, without the window. */
  hidden: boolean;
}

export function readLaunch(): Launch {
  // Not strict: Chromium's own switches are among the arguments.
  const { values } = parseArgs({
    args: process.argv.slice(1),
    options: { home: { type: 'string' }, port: { type: 'string' }, hidden: { type: 'boolean' } },
    strict: false,
  });
  return {
    home: openHome(typeof values.home === 'string' ? values.home : undefined),
    port:
      typeof values.port === 'string'
        ? validate(portSchema, Number(values.port), '--port')
        : undefined,
    hidden: values.hidden === true,
  };
}

/**
 * Takes Electron's single-instance lock. The lock is per data folder, so putting that in the home
 * gives one app per home.
 */
export function claimInstance(home: string): boolean {
  const folder = join(home, 'desktop');
  mkdirSync(folder, { recursive: true });
  app.setPath('userData', folder);
  return app.requestSingleInstanceLock();
}
