import { createHash } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { fingerprintOf } from '../../../cache/validation/file-validator.ts';
import { readRange } from '../disk.ts';
import { MAX_FILE_BYTES } from '../limits.ts';

/** The unit in which a disk writes. After a power cut, each sector has either its old or its new content. */
const SECTOR_BYTES = 512;
/** How many of a file's last bytes are compared, to tell that an append still belongs after them. */
const END_BYTES = 4096;

/** One write to a file, with what is needed to undo it, and to recognise the file after a crash. */
export interface Change {
  kind: 'create' | 'replace' | 'append';
  /** The file's whole new content, or what is appended. */
  bytes: Buffer;
  oldSize: number;
  /** The file's inode, size and timestamps before the write. */
  fingerprint: string;
  /** The content that is replaced, up to `MAX_FILE_BYTES` of it. Empty for the other kinds. */
  old: Buffer;
  /** A digest of the old content beyond `old` when replacing, and of its last bytes when appending. */
  digest: string;
}

export function creation(bytes: Buffer): Change {
  return { kind: 'create', bytes, oldSize: 0, fingerprint: '', old: Buffer.alloc(0), digest: '' };
}

export async function changeTo(
  file: FileHandle,
  stats: BigIntStats,
  kind: 'replace' | 'append',
  bytes: Buffer,
): Promise<Change> {
  const oldSize = Number(stats.size);
  const old = await readRange(file, 0, kind === 'append' ? 0 : Math.min(oldSize, MAX_FILE_BYTES));
  const change = { kind, bytes, oldSize, old, fingerprint: fingerprintOf(stats) };
  return { ...change, digest: await digestIn(file, change) };
}

/**
 * Compares a file with a change that was interrupted. Returns `done` if the file has all of it, and the change that
 * finishes it if the file is untouched or partly written. Returns undefined if something else has changed the file.
 */
export async function remainderOf(
  change: Change,
  file: FileHandle,
  stats: BigIntStats,
): Promise<Change | 'done' | undefined> {
  const { kind, bytes, oldSize } = change;
  const size = Number(stats.size);
  // A file with the old content and new timestamps may have been put back on purpose, as by `git checkout`.
  const wasTouched = kind !== 'create' && fingerprintOf(stats) !== change.fingerprint;
  if (kind === 'append') {
    if (size === oldSize && wasTouched) return undefined;
    if (size < oldSize || (await digestIn(file, change)) !== change.digest) return undefined;
    // Another program may have appended as well, both before and after Larder.
    const added = await readRange(file, oldSize, Math.min(size, oldSize + 2 * MAX_FILE_BYTES));
    if (added.includes(bytes)) return 'done';
    if (!added.equals(bytes.subarray(0, added.length))) return undefined;
    return changeTo(file, stats, 'append', bytes.subarray(added.length));
  }

  // The file grows from its old size to its new one, or is cut to that in one step.
  if (size !== bytes.length && (size < oldSize || size > Math.max(oldSize, bytes.length)))
    return undefined;
  const rest = await changeTo(file, stats, 'replace', bytes);
  if (size === bytes.length && rest.old.equals(bytes)) return 'done';
  if (wasTouched && size === oldSize && rest.old.equals(change.old)) return undefined;
  if (size > MAX_FILE_BYTES && rest.digest !== change.digest) return undefined;
  return isMixOf(rest.old, change) ? rest : undefined;
}

/**
 * Whether every sector of `content` is old or new. A killed process can stop at any byte, so one sector may begin as
 * new and end as old. Space that the file gained but that was never written reads as zeros.
 */
function isMixOf(content: Buffer, { old, bytes }: Change): boolean {
  const before = Buffer.concat([old], content.length);
  let splitSectors = 0;
  for (let from = 0; from < content.length; from += SECTOR_BYTES) {
    const to = Math.min(from + SECTOR_BYTES, content.length);
    const matches = (other: Buffer, start: number) =>
      content.subarray(start, to).equals(other.subarray(start, to));
    if (matches(bytes, from) || matches(before, from)) continue;
    let at = from;
    while (content[at] === bytes[at]) at++;
    // What lies beyond the old size is written first, so it can be new while the bytes before it are old.
    const oldEnd = Math.max(at, Math.min(old.length, to));
    if (!content.subarray(at, oldEnd).equals(old.subarray(at, oldEnd))) return false;
    if (!matches(bytes, oldEnd) && !matches(before, oldEnd)) return false;
    const isAllOld = content.subarray(from, oldEnd).equals(old.subarray(from, oldEnd));
    if (!isAllOld && at < Math.min(oldEnd, bytes.length) && ++splitSectors > 1) return false;
  }
  return true;
}

async function digestIn(
  file: FileHandle,
  { kind, oldSize, old }: Omit<Change, 'digest'>,
): Promise<string> {
  const digest = createHash('sha256');
  const start = kind === 'append' ? Math.max(0, oldSize - END_BYTES) : old.length;
  for (let at = start; at < oldSize; at += MAX_FILE_BYTES)
    digest.update(await readRange(file, at, Math.min(oldSize, at + MAX_FILE_BYTES)));
  return digest.digest('hex');
}
