import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/**
 * A server without `cwd` runs in the service's folder, which is then part of its keys. So a service
 * that Larder starts by itself runs where the last one did, and finds the same entries.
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
