import { randomBytes } from 'node:crypto';
import { chmodSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** macOS allows 104 bytes, and Linux 108. */
const MAX_SOCKET_PATH_BYTES = 100;
const SOCKET = 'mcp.sock';

/**
 * A free address for the local socket, in a folder that only the owner can enter. Node cannot set the permissions of a
 * Windows pipe, so on Windows only the token that each connection sends first keeps other users out. Call while holding
 * the home's lock.
 */
export function socketPlace(home: string): { path: string; remove(): void } {
  if (process.platform === 'win32')
    return { path: `\\\\.\\pipe\\larder-${randomBytes(16).toString('hex')}`, remove() {} };
  const inHome = join(home, 'run');
  const folder =
    (fits(inHome) ? attempt(() => makeEmpty(inHome)) : undefined) ??
    attempt(() => mkdtempSync(join(tmpdir(), 'larder-')));
  if (folder) {
    chmodSync(folder, 0o700);
    return { path: join(folder, SOCKET), remove: () => remove(folder) };
  }
  // The disk is full. A new folder needs a data block but a socket does not, so put the socket directly in the home.
  const path = join(home, SOCKET);
  remove(path);
  return { path, remove: () => remove(path) };
}

function fits(folder: string): boolean {
  return Buffer.byteLength(join(folder, SOCKET)) <= MAX_SOCKET_PATH_BYTES;
}

function makeEmpty(folder: string): string {
  remove(folder);
  mkdirSync(folder, { mode: 0o700 });
  return folder;
}

function remove(path: string): void {
  rmSync(path, { recursive: true, force: true });
}

function attempt(make: () => string): string | undefined {
  try {
    return make();
  } catch {
    return undefined;
  }
}
