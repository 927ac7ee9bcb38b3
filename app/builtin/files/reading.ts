import type { CacheStatus } from '../../protocol/messages.ts';
import type { Savings } from '../../telemetry/tokens/savings.ts';
import { typeOf, type OnDisk } from './disk.ts';
import { guessNote, overruled } from './encodings/overrule.ts';
import type { Jobs } from './jobs/jobs.ts';
import type { Current, Library } from './library.ts';
import { linesIn, linesOfWhole } from './lines.ts';
import { outlineOf, rangeOf } from './partial.ts';

export interface Wanted {
  known_hash?: string;
  offset?: number;
  limit?: number;
  max_size: number;
  encoding?: string;
  /** `encoding` was given for many files, so it applies only if this one's is a guess. */
  isOneOfMany?: boolean;
  partition: string;
}

export interface Reading {
  /** A header line, and what follows it. */
  text: string;
  /** Present if the text may have been read in the wrong encoding. */
  note?: string;
  cacheStatus: CacheStatus;
  /** Present if the answer gives the caller the file's whole text: in full, as a diff, or as "unchanged". */
  whole?: Current;
}

const PARTIAL: CacheStatus = {
  status: 'pass',
  reason: { code: 'built-in', detail: 'a part of a file' },
};

/** Answers a read with the shortest reply that brings the caller up to date: "unchanged", a diff or the full text. */
export class Reader {
  readonly #library: Library;
  readonly #jobs: Jobs;
  readonly #savings: Savings;

  constructor(library: Library, jobs: Jobs, savings: Savings) {
    this.#library = library;
    this.#jobs = jobs;
    this.#savings = savings;
  }

  async read(path: string, wanted: Wanted): Promise<Reading> {
    const file = await this.#fileAt(path, wanted);
    if (file.kind === 'binary')
      return {
        text: `partial binary file, ${await typeOf(file.head)}, ${file.stats.size} bytes`,
        cacheStatus: PARTIAL,
      };
    const reading = await this.#answer(path, file, wanted);
    // Only the start of a long file decides its encoding, and the lines that were read may contradict it.
    const guess =
      file.kind === 'text'
        ? file.guess
        : (file.guessed || (!wanted.encoding && reading.text.includes('\uFFFD'))) && file.encoding;
    return guess ? { ...reading, note: guessNote(guess) } : reading;
  }

  async #fileAt(path: string, { partition, encoding, isOneOfMany }: Wanted) {
    const library = this.#library;
    if (!isOneOfMany || !encoding) return library.current(path, partition, encoding);
    const file = await library.current(path, partition);
    if (file.kind === 'text') return overruled(file, encoding, library.locks);
    return file.kind === 'long' && file.guessed ? library.current(path, partition, encoding) : file;
  }

  async #answer(
    path: string,
    file: Current | (OnDisk & { kind: 'long' }),
    { known_hash: known, offset, limit, max_size: maxSize }: Wanted,
  ): Promise<Reading> {
    const lines = async () =>
      file.kind === 'text'
        ? linesOfWhole(await file.text())
        : linesIn(path, file.encoding, this.#library.locks);
    const size = file.kind === 'text' ? file.bytes : Number(file.stats.size);
    if ((offset ?? limit) !== undefined && size > 0) {
      return {
        text: await rangeOf(await lines(), offset ?? 1, limit ?? Infinity, maxSize),
        cacheStatus: PARTIAL,
      };
    }
    const whole = file.kind === 'text' ? await this.#whole(file, known, maxSize) : undefined;
    return whole ?? { text: await outlineOf(await lines(), size, maxSize), cacheStatus: PARTIAL };
  }

  /** Counts a read and the tokens it saved. Call once the answer is sure to be sent. A partial read saves none. */
  account(
    tool: string,
    path: string,
    { whole, text, note = '' }: Reading,
    partition: string,
  ): void {
    const { cache } = this.#library;
    if (!partition) cache.count(path, { reads: 1 });
    if (!whole) return;
    this.#savings.note(
      { server: '@files', tool, plain: whole.tokens ?? whole.text(), sent: text + note },
      (plain, savedTokens) => {
        if (whole.tokens === null) cache.setTokens(whole, plain);
        if (!partition) cache.count(path, { savedTokens });
      },
    );
  }

  async #whole(
    file: Current,
    known: string | undefined,
    maxSize: number,
  ): Promise<Reading | undefined> {
    const { path, hash } = file;
    if (known === hash)
      return { text: `unchanged ${hash}`, cacheStatus: { status: 'hit' }, whole: file };
    // In UTF-8 a text has at least a third of the bytes that it has in any other encoding, byte-order mark aside.
    if (known === undefined && file.bytes > 3 * (maxSize + 1)) return undefined;
    const text = await file.text();
    const bytes = Buffer.byteLength(text);
    const held = known === undefined ? undefined : await this.#library.cache.textOf(path, known);
    const cacheStatus: CacheStatus = {
      status: 'miss',
      reason: held === undefined ? { code: 'no-hash' } : { code: 'file-changed', detail: path },
    };
    const diff =
      held === undefined
        ? undefined
        : await this.#jobs
            .run('diff', { from: ['known', held], to: ['now', text], context: 3 })
            .catch(() => undefined);
    if (diff && Buffer.byteLength(diff) <= Math.min(bytes, maxSize))
      return { text: `diff ${hash}\n${diff}`, cacheStatus, whole: file };
    return bytes > maxSize
      ? undefined
      : { text: `full ${hash}\n${text}`, cacheStatus, whole: file };
  }
}
