import { hash } from 'node:crypto';
import { constants, type BigIntStats } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { codeOf, messageOf, Refusal } from '../../runtime/errors.ts';
import { decodeText, type DecodedText } from '../../text/text-file.ts';
import { decodeMostlyUtf8, type MostlyUtf8 } from '../../text/stray-bytes.ts';

/** The most that one write takes, and the most that is read whole and cached. */
export const MAX_FILE_BYTES = 10 * 1024 * 1024;
const HEAD_BYTES = 64 * 1024;

const CAUSES: Partial<Record<string, string>> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'a part of its path is not a folder',
  EEXIST: 'a part of its path is not a folder',
  EISDIR: 'it is a folder',
  EACCES: 'Larder is not allowed to use it',
  EPERM: 'Larder is not allowed to use it',
  EBUSY: 'another program has it open',
  ENOSPC: 'the disk is full',
  EROFS: 'the disk is read-only',
  ENAMETOOLONG: 'its name is too long',
};

/** `stray` is present if the file is UTF-8 except for a few invalid bytes. */
export type TextFile = DecodedText & { stray?: MostlyUtf8 };

/** For a `long` file, `text` holds only the start of the file. */
export type OnDisk = { stats: BigIntStats } & (
  ({ kind: 'text' | 'long' } & TextFile) | { kind: 'binary'; head: Buffer }
);

export function hashOf(text: string): string {
  return hash('sha256', text).slice(0, 16);
}

/** Runs `work`, and rethrows any error as a `Refusal` whose message starts with the path. */
export async function about<Result>(path: string, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    throw new Refusal('invalid', `${path}: ${CAUSES[codeOf(error) ?? ''] ?? messageOf(error)}`);
  }
}

/** Never follows a link that has taken the file's place, and never waits on a pipe. */
export function openToRead(path: string): Promise<FileHandle> {
  return open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
}

export async function load(path: string): Promise<OnDisk> {
  await using file = await openToRead(path);
  const stats = await file.stat({ bigint: true });
  if (!stats.isFile())
    throw new Error(stats.isDirectory() ? 'it is a folder' : 'it is not an ordinary file');
  const cut = stats.size > MAX_FILE_BYTES;
  const bytes = cut
    ? await file
        .read(Buffer.alloc(HEAD_BYTES))
        .then(({ buffer, bytesRead }) => buffer.subarray(0, bytesRead))
    : await file.readFile();
  const decoded = decodeText(bytes, { cut });
  if (isBinary(decoded)) return { kind: 'binary', stats, head: bytes.subarray(0, HEAD_BYTES) };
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
