import {
  closeSync,
  fchmodSync,
  fchownSync,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
  type BigIntStats,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../runtime/errors.ts';

/** How long to wait for a program that has emptied a file in order to write it again, or that has it open on Windows. */
const [PATIENCE_MS, POLL_MS] = [300, 2];

/** The file's content, or undefined if there is no such file. */
export function contentOf(path: string): Buffer | undefined {
  try {
    return readFileSync(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Blocks until `done` returns true, or for as long as another program may need to finish saving a small file. */
export function waitForSave(done: () => boolean): void {
  for (let waited = 0; !done() && waited < PATIENCE_MS; waited += POLL_MS)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, POLL_MS);
}

/**
 * Replaces a small file that other programs read and write, such as a config file. Readers see the old content or the
 * new. Returns false, with the other program's content in place, if the file no longer holds `expected` (undefined for
 * no file). A symlink to the file, its owner and, unless `mode` is given, its mode are kept.
 */
export function replaceIfUnchanged(
  link: string,
  expected: Buffer | undefined,
  bytes: Buffer,
  mode?: number,
): boolean {
  const before = statOf(link);
  const path = before ? realpathSync(link) : link;
  if (before && before.nlink > 1n) return overwrite(path, expected, bytes);
  // The name is fixed, so that a copy left by a crash is removed by the next save.
  const copy = join(dirname(path), `.${basename(path)}.larder-new`);
  try {
    writeCopy(copy, bytes, before, mode);
    return swap(copy, path, expected);
  } catch (error) {
    // A file that is mounted by itself, as into a container, cannot be renamed over.
    if (before && ['EXDEV', 'EBUSY'].includes(codeOf(error) ?? ''))
      return overwrite(path, expected, bytes);
    throw error;
  } finally {
    rmSync(copy, { force: true });
  }
}

/** The slow part, writing and flushing the copy, is over by now, so very little time lies between check and rename. */
function swap(copy: string, path: string, expected: Buffer | undefined): boolean {
  const checked = statOf(path);
  if (!isSame(contentOf(path), expected)) return false;
  // Windows cannot rename over an open file. There, a program that has it open makes the rename fail instead.
  using old = checked && process.platform !== 'win32' ? opened(path, 'r') : undefined;
  const now = statOf(path);
  if (now?.ino !== checked?.ino || now?.ctimeNs !== checked?.ctimeNs) return false;
  rename(copy, path);
  // A program that opened the file during the rename writes to the old one, which only this descriptor still reaches.
  if (!old || isSame(readAll(old.fd), expected)) return true;
  waitForSave(() => fstatSync(old.fd).size > 0);
  const theirs = readAll(old.fd);
  if (theirs.length > 0) writeFileSync(path, theirs, { flush: true });
  return false;
}

function rename(from: string, to: string): void {
  if (process.platform !== 'win32') return renameSync(from, to);
  let failure: unknown;
  waitForSave(() => {
    try {
      renameSync(from, to);
      failure = undefined;
    } catch (error) {
      failure = error;
    }
    return failure === undefined;
  });
  if (failure instanceof Error) throw failure;
}

/** Writes in place, which reaches the file's other hard links. The file is never empty meanwhile. */
function overwrite(path: string, expected: Buffer | undefined, bytes: Buffer): boolean {
  using file = opened(path, 'r+');
  if (!isSame(readAll(file.fd), expected)) return false;
  writeFileSync(file.fd, bytes, { flush: true });
  ftruncateSync(file.fd, bytes.length);
  return true;
}

function writeCopy(
  path: string,
  bytes: Buffer,
  like: BigIntStats | undefined,
  mode?: number,
): void {
  mkdirSync(dirname(path), { recursive: true });
  rmSync(path, { force: true });
  using file = opened(path, 'wx');
  try {
    fchmodSync(file.fd, mode ?? Number(like?.mode ?? 0o600) & 0o7777);
    if (like) fchownSync(file.fd, Number(like.uid), Number(like.gid));
  } catch {
    // Only root may give a file away, and some file systems have no owners or modes.
  }
  writeFileSync(file.fd, bytes, { flush: true });
}

function opened(path: string, flags: string): { fd: number } & Disposable {
  const fd = openSync(path, flags, 0o600);
  return { fd, [Symbol.dispose]: () => closeSync(fd) };
}

/** Reads from the start, without moving the descriptor's position. */
function readAll(fd: number): Buffer {
  const bytes = Buffer.alloc(fstatSync(fd).size);
  return bytes.subarray(0, readSync(fd, bytes, 0, bytes.length, 0));
}

function statOf(path: string): BigIntStats | undefined {
  return statSync(path, { bigint: true, throwIfNoEntry: false });
}

function isSame(a: Buffer | undefined, b: Buffer | undefined): boolean {
  return a && b ? a.equals(b) : a === b;
}
