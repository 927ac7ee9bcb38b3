import { randomBytes } from 'node:crypto';
import { mkdir, open, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { z } from 'zod';
import { codeOf } from '../../../runtime/errors.ts';
import type { Sealer } from '../../../secrets/secrets.ts';
import type { Change } from './change.ts';
import { flush, flushFolder } from './flush.ts';

const [WHOLE, UNFINISHED] = ['.write', '.tmp'];

const headerSchema = z.object({
  path: z.string(),
  isSealed: z.boolean(),
  /** Of everything after the header's line. */
  checksum: z.number(),
});
const fieldsSchema = z.object({
  kind: z.enum(['create', 'replace', 'append']),
  oldSize: z.number(),
  fingerprint: z.string(),
  digest: z.string(),
  newBytes: z.number(),
});

/** `path` is that of the file that was being written. `open` throws if the copy is damaged or cannot be decrypted. */
export interface SavedCopy {
  path: string;
  open(): Change;
}

/**
 * The writes that are under way, one file each in the home's `writes` folder. A file has a line of JSON that names the
 * target, and then the change, which may be encrypted: another line of JSON, the new bytes and the old bytes.
 */
export class SavedCopies {
  readonly folder: string;
  readonly #sealer: Sealer;

  constructor(home: string, sealer: Sealer) {
    this.folder = join(home, 'writes');
    this.#sealer = sealer;
  }

  /** Returns the copy's path once it is on the disk. */
  async save(path: string, { bytes, old, ...fields }: Change, isSealed: boolean): Promise<string> {
    const plain = [lineOf({ ...fields, newBytes: bytes.length }), bytes, old];
    const body = isSealed ? [this.#sealer.seal(Buffer.concat(plain), path)] : plain;
    await nextTurn();
    const checksum = body.reduce((sum, part) => (part.length > 0 ? crc32(part, sum) : sum), 0);
    const name = join(this.folder, `${Date.now()}-${randomBytes(4).toString('hex')}`);
    await saveNew(name + UNFINISHED, [lineOf({ path, isSealed, checksum }), ...body]);
    await rename(name + UNFINISHED, name + WHOLE);
    await flushFolder(this.folder);
    return name + WHOLE;
  }

  /** The paths of the copies, oldest first. Deletes any that were cut off, as their writes had not begun. */
  async leftOver(): Promise<string[]> {
    const paths = (await namesIn(this.folder)).toSorted().map((name) => join(this.folder, name));
    for (const path of paths) if (path.endsWith(UNFINISHED)) await this.remove(path);
    return paths.filter((path) => path.endsWith(WHOLE));
  }

  /** Throws if the copy does not even name its file. */
  async read(copy: string): Promise<SavedCopy> {
    const [first, body] = splitLine(await readFile(copy));
    const header = headerSchema.safeParse(first).data;
    if (!header) throw new Error('it is damaged');
    return {
      path: header.path,
      open: () => {
        if (header.checksum !== crc32(body)) throw new Error('it is damaged');
        const plain = header.isSealed ? this.#sealer.open(body, header.path) : body;
        const [second, rest] = splitLine(plain);
        const { newBytes, ...fields } = fieldsSchema.parse(second);
        return { ...fields, bytes: rest.subarray(0, newBytes), old: rest.subarray(newBytes) };
      },
    };
  }

  /** A copy that cannot be deleted is dealt with at the next start, and is no reason to report a write as failed. */
  async remove(copy: string): Promise<void> {
    await rm(copy, { force: true }).catch(() => {});
  }
}

/** Writes a file that only its owner can read, and waits until it is on the disk. Leaves nothing if that fails. */
export async function saveNew(path: string, parts: Buffer[]): Promise<void> {
  const folder = dirname(path);
  if (await mkdir(folder, { recursive: true, mode: 0o700 })) await flushFolder(dirname(folder));
  try {
    await using file = await open(path, 'w', 0o600);
    await writeFile(file, parts);
    await flush(file);
  } catch (error) {
    await rm(path, { force: true });
    throw error;
  }
}

export function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return [];
    throw error;
  });
}

function lineOf(value: object): Buffer {
  return Buffer.from(`${JSON.stringify(value)}\n`);
}

function splitLine(bytes: Buffer): [json: unknown, rest: Buffer] {
  const end = bytes.indexOf('\n') + 1;
  try {
    return [JSON.parse(bytes.toString('utf8', 0, end)), bytes.subarray(end)];
  } catch {
    return [undefined, bytes];
  }
}
