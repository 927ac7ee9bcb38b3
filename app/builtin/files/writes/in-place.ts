import {
  closeSync,
  constants,
  fstatSync,
  ftruncateSync,
  lstatSync,
  openSync,
  unlinkSync,
  writeSync,
  type BigIntStats,
} from 'node:fs';
import { access, open, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { fingerprintOf } from '../../../cache/validation/file-validator.ts';
import { codeOf } from '../../../runtime/errors.ts';
import { causeOf } from '../disk.ts';
import { inodeOf, type FileLocks } from '../locks.ts';
import type { Change } from './change.ts';
import { flush, flushFolder } from './flush.ts';
import { whenNotInUse } from './in-use.ts';

const { O_APPEND, O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_WRONLY, W_OK } = constants;
/** Never follows a link that has taken the file's place, and never waits on a pipe. */
const TO_WRITE = O_WRONLY | O_NOFOLLOW | O_NONBLOCK;
const SET_ID_BITS = 0o6000;

/** A write failed, and so did putting the old content back. */
export class HalfWritten extends Error {}

/** `write` returns false if another program has changed the file. `undo` reverses whatever `write` has done. */
interface Steps {
  write(): boolean;
  undo(): void;
}

/**
 * Makes a change in the file itself, which so keeps its inode and all that belongs to that. `before` is the file as it
 * was read, and undefined for a new one. Returns false if another program got there first. Then, and on any error but
 * `HalfWritten`, the file has its old content.
 */
export async function writeInPlace(
  path: string,
  change: Change,
  before: BigIntStats | undefined,
  locks: FileLocks,
): Promise<boolean> {
  using _lock = await locks.take(before ? inodeOf(before) : path, 'write');
  await using file = await openFor(path, change);
  if (!file) return false;
  if (before && inodeOf(await file.stat({ bigint: true })) !== inodeOf(before)) return false;
  const steps =
    before && change.kind === 'replace'
      ? replacing(path, file.fd, change, before)
      : appending(path, file.fd, change);
  try {
    if (!steps.write()) return false;
    await flush(file);
    if (!before) await flushFolder(dirname(path));
    return true;
  } catch (error) {
    try {
      steps.undo();
      await flush(file);
    } catch {
      await file.stat({ bigint: true }).then(
        (stats) => locks.markHalfWritten(stats),
        () => {},
      );
      throw new HalfWritten(causeOf(error), { cause: error });
    }
    throw error;
  } finally {
    // The system clears the set-user-ID and set-group-ID bits of a file that is written to.
    const mode = Number(before?.mode ?? 0);
    if (mode & SET_ID_BITS) await file.chmod(mode & 0o7777).catch(() => {});
  }
}

/** Returns undefined if the file has appeared, gone or become a link since it was read. */
async function openFor(path: string, { kind }: Change): Promise<FileHandle | undefined> {
  try {
    if (kind === 'create') return await open(path, TO_WRITE | O_APPEND | O_CREAT | O_EXCL);
    // Without this check, Windows would report a read-only file as being in use.
    await access(path, W_OK);
    return await whenNotInUse(() => open(path, TO_WRITE | (kind === 'append' ? O_APPEND : 0)));
  } catch (error) {
    if (['EEXIST', 'ENOENT', 'ELOOP'].includes(codeOf(error) ?? '')) return undefined;
    throw error;
  }
}

/** The check and the writes are synchronous, to leave another program as little time between them as can be. */
function replacing(
  path: string,
  fd: number,
  { bytes, old, oldSize }: Change,
  before: BigIntStats,
): Steps {
  const [added, overwritten] = [{ bytes: 0 }, { bytes: 0 }];
  let isCut = false;
  const undo = () => {
    if (isCut && old.length < oldSize) throw new Error('the old content was too long to keep');
    writeAll(fd, isCut ? old : old.subarray(0, overwritten.bytes), 0);
    if (added.bytes > 0) ftruncateSync(fd, oldSize);
  };
  const write = () => {
    const now = lstatSync(path, { bigint: true, throwIfNoEntry: false });
    if (!now || fingerprintOf(now) !== fingerprintOf(before)) return false;
    // Grow the file first, so that a full disk stops the write before any old byte has changed.
    writeAll(fd, bytes.subarray(oldSize), oldSize, added);
    writeAll(fd, bytes.subarray(0, oldSize), 0, overwritten);
    if (bytes.length >= oldSize) return true;
    // Cutting the file would remove what another program has appended during the write.
    if (fstatSync(fd).size > oldSize) {
      undo();
      return false;
    }
    ftruncateSync(fd, bytes.length);
    isCut = true;
    return true;
  };
  return { write, undo };
}

/** With O_APPEND, the system puts the bytes at the end in one piece, whatever other programs append. */
function appending(path: string, fd: number, { kind, bytes }: Change): Steps {
  const added = { bytes: 0 };
  const start = fstatSync(fd, { bigint: true });
  const write = () => {
    writeAll(fd, bytes, null, added);
    return true;
  };
  const undo = () => {
    if (kind === 'append' && added.bytes === 0) return;
    // Windows cannot cut a file through a descriptor that appends.
    const other = openSync(path, TO_WRITE);
    try {
      const now = fstatSync(other, { bigint: true });
      if (inodeOf(now) !== inodeOf(start) || now.size !== start.size + BigInt(added.bytes)) {
        if (added.bytes > 0) throw new Error('another program has written to it as well');
      } else if (kind === 'create' && start.size === 0n) unlinkSync(path);
      else ftruncateSync(other, Number(start.size));
    } finally {
      closeSync(other);
    }
  };
  return { write, undo };
}

/** A null `position` is the file's end. `written` counts the bytes, for a caller that must undo them after an error. */
function writeAll(
  fd: number,
  bytes: Buffer,
  position: number | null,
  written = { bytes: 0 },
): void {
  while (written.bytes < bytes.length) {
    const at = position === null ? null : position + written.bytes;
    written.bytes += writeSync(fd, bytes, written.bytes, bytes.length - written.bytes, at);
  }
}
