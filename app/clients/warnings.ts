import { spawnSync } from 'node:child_process';
import { realpathSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { identify } from './catalog.ts';

const GIT_MS = 5000;

/** What to know before Larder writes this computer's paths into a client's file. */
export function warningsAbout(path: string): string[] {
  const { client, project } = identify(path);
  return [
    ...(client?.caution && !project ? [client.caution] : []),
    ...(isTracked(realpathSync(path))
      ? [
          'Git tracks this file, and it will hold paths of this computer. Do not commit the change: it would break the file for everyone else.',
        ]
      : []),
  ];
}

function isTracked(path: string): boolean {
  // A repository's own settings could name a program to run as its file monitor.
  const words = [
    '-C',
    dirname(path),
    '-c',
    'core.fsmonitor=false',
    '--literal-pathspecs',
    'ls-files',
    '--error-unmatch',
    '--',
    basename(path),
  ];
  return (
    spawnSync('git', words, { stdio: 'ignore', timeout: GIT_MS, windowsHide: true }).status === 0
  );
}
