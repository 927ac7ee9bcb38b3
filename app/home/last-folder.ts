import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/**
 * The working directory of the last service that ran in this home. A server without `cwd` runs in the service's working
 * directory, which is then part of its cache keys. So when Larder starts a service automatically, it uses the same
 * directory as last time, and the existing entries still match.
 */
export function lastFolder(home: string): string {
  try {
    const folder = readFileSync(join(home, 'last-folder'), 'utf8');
    return existsSync(folder) ? folder : home;
  } catch {
    return home;
  }
}

export function rememberFolder(home: string): void {
  try {
    writeFileSync(join(home, 'last-folder'), process.cwd());
  } catch {
    // On a full disk this costs some hits at the next start, and nothing else.
  }
}
