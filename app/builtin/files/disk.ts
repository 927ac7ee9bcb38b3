import { createHash } from 'node:crypto';
import { constants, type BigIntStats } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { codeOf, messageOf, Refusal } from '../../runtime/errors.ts';
import { decodeText, type DecodedText } from '../../text/text-file.ts';
import { decodeMostlyUtf8, type MostlyUtf8 } from '../../text/stray-bytes.ts';
import { inodeOf, type FileLocks } from './locks.ts';

/** The most that one write takes, and the most that is read whole and cached. */
export const MAX_FILE_BYTES = 10 * 1024 * 1024;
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

/** `stray` is present if the file is UTF-8 except for a few invalid bytes. */
export type TextFile = DecodedText & { stray?: MostlyUtf8 };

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

export async function load(path: string, locks: FileLocks): Promise<OnDisk> {
  await using opened = await openLocked(path, locks);
  const { file, stats } = opened;
  const cut = stats.size > MAX_FILE_BYTES;
  const bytes = cut ? await readRange(file, 0, HEAD_BYTES) : await file.readFile();
  const decoded = decodeText(bytes, { cut });
  if (isBinary(decoded)) return { kind: 'binary', stats, head: bytes.subarray(0, HEAD_BYTES) };
  if (decoded.encoding === 'windows-1252') await nextTurn();
  return { kind: cut ? 'long' : 'text', stats, ...withStrayBytes(decoded, bytes) };
}

function withStrayBytes(decoded: DecodedText, bytes: Buffer): TextFile {
  const found = decoded.encoding === 'windows-1252' ? decodeMostlyUtf8(bytes) : undefined;
  if (!found) return decoded;
  const marked = found.text.startsWith('\uFEFF');
  return { text: found.text.slice(Number(marked)), encoding: 'utf-8', marked, stray: found };
}

export async function typeOf(head: Buffer): Promise<string> {
  const { fileTypeFromBuffer } = await import('file-type');
  return (
    (await fileTypeFromBuffer(head).catch(() => undefined))?.mime ?? 'application/octet-stream'
  );
}

/**
 * Any bytes can be decoded as text, so unless they are UTF-8 or have a byte-order mark, control characters are counted.
 */
function isBinary({ text, encoding, marked }: DecodedText): boolean {
  const start = text.slice(0, 8000);
  if (start.includes('\0') || start.startsWith('%PDF-')) return true;
  if (encoding === 'utf-8' || marked) return false;
  return (start.match(/(?!\s)\p{Cc}|\p{Co}/gu)?.length ?? 0) > start.length / 50;
}
