import { createHash } from 'node:crypto';
import { constants, type BigIntStats } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { codeOf, messageOf, Refusal } from '../../runtime/errors.ts';
import { decodeAs, decodeFile, type TextFile } from './encodings/decode.ts';
import { MAX_FILE_BYTES } from './limits.ts';
import { inodeOf, type FileLocks } from './locks.ts';

const HEAD_BYTES = 64 * 1024;
const HASHED_AT_ONCE = 512 * 1024;

const CAUSES: Partial<Record<string, string>> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'a part of its path is not a folder',
  EEXIST: 'a part of its path is not a folder',
  EISDIR: 'it is a folder',
  EACCES: 'Larder is not allowed to use it',
  EPERM: 'Larder is not allowed to use it',
  EBUSY: 'another program has it open',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'a limit on the size of files was reached',
  ETXTBSY: 'it is a program that is running',
  ELOOP: 'a link has taken its place',
  EROFS: 'the disk is read-only',
  ENAMETOOLONG: 'its name is too long',
};

/** What is known about a file's encoding before it is read. */
export interface EncodingHints {
  /** The encoding that the caller gave, which overrules detection. */
  named?: string;
  /** The file as it is cached. While its text is the same, its encoding is preferred to a new guess. */
  cached?: { hash: string; guess: string | null };
}

/** For a `long` file, `text` holds only the start of the file. */
export type OnDisk = { stats: BigIntStats } & (
  ({ kind: 'text' | 'long' } & TextFile) | { kind: 'binary'; head: Buffer }
);

/** Other calls are served between the pieces of a long text. */
export async function hashOf(text: string): Promise<string> {
  const digest = createHash('sha256');
  for (let from = 0; from < text.length;) {
    if (text.length > HASHED_AT_ONCE) await nextTurn();
    const end = from + HASHED_AT_ONCE;
    // Keep the halves of a surrogate pair together.
    const to = (text.codePointAt(end - 1) ?? 0) > 0xffff ? end + 1 : end;
    digest.update(text.slice(from, to));
    from = to;
  }
  return digest.digest('hex').slice(0, 16);
}

/** Why a file could not be used, as a clause for a longer message. */
export function causeOf(error: unknown): string {
  return CAUSES[codeOf(error) ?? ''] ?? messageOf(error);
}

/** Runs `work`, and rethrows any error as a `Refusal` whose message starts with the path. */
export async function about<Result>(path: string, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    throw new Refusal('invalid', `${path}: ${causeOf(error)}`);
  }
}

/** Never follows a link that has taken the file's place, and never waits on a pipe. */
export function openToRead(path: string): Promise<FileHandle> {
  return open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
}

/** Opens an ordinary file for reading. Larder's own writes to it wait until the result is disposed of. */
export async function openLocked(
  path: string,
  locks: FileLocks,
): Promise<{ file: FileHandle; stats: BigIntStats } & AsyncDisposable> {
  await using cleanup = new AsyncDisposableStack();
  cleanup.use(await locks.take(path, 'read'));
  const file = cleanup.use(await openToRead(path));
  cleanup.use(await locks.take(inodeOf(await file.stat({ bigint: true })), 'read'));
  const stats = await file.stat({ bigint: true });
  if (!stats.isFile())
    throw new Error(stats.isDirectory() ? 'it is a folder' : 'it is not an ordinary file');
  if (locks.isHalfWritten(stats))
    throw new Error('a write that failed has left it half written. Restart Larder to finish that');
  const held = cleanup.move();
  return { file, stats, [Symbol.asyncDispose]: () => held.disposeAsync() };
}

/** The result is shorter if the file ends before `to`. */
export async function readRange(file: FileHandle, from: number, to: number): Promise<Buffer> {
  const buffer = Buffer.alloc(to - from);
  let filled = 0;
  while (filled < buffer.length) {
    const { bytesRead } = await file.read(buffer, filled, buffer.length - filled, from + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return buffer.subarray(0, filled);
}

export async function load(
  path: string,
  locks: FileLocks,
  hints: EncodingHints = {},
): Promise<OnDisk> {
  const { bytes, stats } = await bytesAt(path, locks);
  const cut = stats.size > MAX_FILE_BYTES;
  const file = await decoded(bytes, cut, hints);
  if (!file) return { kind: 'binary', stats, head: bytes.subarray(0, HEAD_BYTES) };
  return { kind: cut ? 'long' : 'text', stats, ...file };
}

async function bytesAt(path: string, locks: FileLocks) {
  await using opened = await openLocked(path, locks);
  const { file, stats } = opened;
  const isLong = stats.size > MAX_FILE_BYTES;
  return { stats, bytes: isLong ? await readRange(file, 0, HEAD_BYTES) : await file.readFile() };
}

async function decoded(
  bytes: Buffer,
  cut: boolean,
  { named, cached }: EncodingHints,
): Promise<TextFile | undefined> {
  if (named) return decodeAs(bytes, named, cut);
  const detected = await decodeFile(bytes, cut);
  const isSettled = detected && !detected.guessed && !detected.stray;
  if (isSettled || !cached?.guess || cached.guess === detected?.encoding) return detected;
  const earlier = decodeAs(bytes, cached.guess, cut);
  const isSame = earlier && (await hashOf(earlier.text)) === cached.hash;
  return isSame ? { ...earlier, guessed: true } : detected;
}

export async function typeOf(head: Buffer): Promise<string> {
  const { fileTypeFromBuffer } = await import('file-type');
  return (
    (await fileTypeFromBuffer(head).catch(() => undefined))?.mime ?? 'application/octet-stream'
  );
}
