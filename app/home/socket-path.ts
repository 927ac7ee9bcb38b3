import { randomBytes } from 'node:crypto';
import { chmodSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** macOS allows 104 bytes, and Linux 108. */
const MAX_SOCKET_PATH_BYTES = 100;

/**
 * A free address for the local socket, in a folder that only the owner can enter. Node cannot set
 * the permissions of a Windows pipe, so there the token in each greeting is what keeps others out.
 * Call while holding the home's lock.
 */
export function socketPlace(home: string): { path: string; remove(): void } {
  if (process.platform === 'win32')
    return { path: `\\\\.\\pipe\\larder-${randomBytes(16).toString('hex')}`, remove() {} };
  let folder = join(home, 'run');
  const remove = () => rmSync(folder, { recursive: true, force: true });
  if (Buffer.byteLength(join(folder, 'mcp.sock')) > MAX_SOCKET_PATH_BYTES) {
    folder = mkdtempSync(join(tmpdir(), 'larder-'));
  } else {
    remove();
    mkdirSync(folder, { mode: 0o700 });
  }
  chmodSync(folder, 0o700);
  return { path: join(folder, 'mcp.sock'), remove };
}
