import { EventEmitter } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Database } from '../database/database.ts';
import { STEP_MS, throttle, type Clock } from '../runtime/clock.ts';
import type { Sealer } from '../secrets/secrets.ts';
import type { Cache } from './cache.ts';
import { packBody, PackedValue, sealBody, type Body } from './entries/body.ts';
import type { Packed } from './entries/packer.ts';

/** How many earlier versions of a file are kept to diff against. A caller with an older one gets the whole file. */
const EARLIER_TEXTS = 8;
const SAVE_AFTER_MS = 2000;
/** A text from this size on is packed and unpacked on a thread. */
const LARGE_BYTES = 256 * 1024;

export interface CachedFile {
  path: string;
  hash: string;
  /** Its size and timestamps, unless they were too recent to trust. */
  fingerprint: string | null;
  bytes: number;
  /** The encoding that its text was read in, unless its bytes settle that. */
  guess: string | null;
  /** Null until they have been counted. */
  tokens: number | null;
  reads: number;
  savedTokens: number;
  /** 0 for a file that is held only for the search index, as no client has read or written it. */
  usedAt: number;
}

const COLUMNS =
  'path, hash, marks AS fingerprint, bytes, guess, tokens, reads, saved_tokens AS savedTokens, used_at AS usedAt';

/** Caches the current and earlier texts of files. The caller must check that a text still matches the disk. */
export class FileCache extends EventEmitter<{ change: [] }> {
  /** `keep` does nothing for a path for which this is true. */
  refuses: ((path: string) => boolean) | undefined;
  readonly #database: Database;
  readonly #packer: Pick<Cache, 'pack'>;
  readonly #clock: Clock;
  readonly #sealer: Sealer;
  readonly #limits: () => { maxFiles: number; maxBytes: number };
  /** Written in batches, so that a read never waits for the disk. */
  readonly #unsaved = new Map<string, { reads: number; savedTokens: number; usedAt: number }>();
  readonly #saveSoon: () => void;

  constructor(
    cache: Pick<Cache, 'database' | 'pack'>,
    clock: Clock,
    limits: () => { maxFiles: number; maxBytes: number },
    sealer: Sealer,
  ) {
    super();
    this.#sealer = sealer;
    this.#database = cache.database;
    this.#packer = cache;
    this.#clock = clock;
    this.#limits = limits;
    this.#saveSoon = throttle(clock, SAVE_AFTER_MS, () => this.#saveCounts());
  }

  find(path: string): CachedFile | undefined {
    const file = this.#database.get<CachedFile>(
      `SELECT ${COLUMNS} FROM files WHERE path = ?`,
      path,
    );
    if (file) file.usedAt = this.#unsaved.get(path)?.usedAt ?? file.usedAt;
    return file;
  }

  all(): CachedFile[] {
    this.#saveCounts();
    return this.#database.all(`SELECT ${COLUMNS} FROM files ORDER BY path`);
  }

  /** The files that a client has read or written. */
  used(): CachedFile[] {
    this.#saveCounts();
    return this.#database.all(`SELECT ${COLUMNS} FROM files WHERE used_at > 0 ORDER BY path`);
  }

  /** `bytes` includes the earlier versions of each file. */
  totals(): { files: number; bytes: number } {
    return this.#database.get('SELECT files, bytes FROM file_totals') ?? { files: 0, bytes: 0 };
  }

  hasRoomFor(size: number): boolean {
    const [{ files, bytes }, { maxFiles, maxBytes }] = [this.totals(), this.#limits()];
    return files < maxFiles && bytes + size <= maxBytes;
  }

  async textOf(path: string, hash: string): Promise<string | undefined> {
    return (await this.#bytesOf(path, hash))?.toString();
  }

  /** Compresses a text, and finds out whether it is to be encrypted. */
  async pack(text: string): Promise<Packed> {
    const packed = text.length < LARGE_BYTES ? undefined : await this.#packer.pack(text);
    const sensitive = packed?.sensitive === true || this.#sealer.wants(packed ? '' : text);
    return { body: packed?.body ?? packBody(text), sensitive };
  }

  /** `given` is the result of `pack` for the text, if the caller has it. */
  async keep(
    {
      path,
      hash,
      fingerprint,
      bytes,
      guess,
      text,
    }: Pick<CachedFile, 'path' | 'hash' | 'fingerprint' | 'bytes' | 'guess'> & { text: string },
    given?: Packed,
  ): Promise<void> {
    const database = this.#database;
    const isCurrent = () => this.find(path)?.hash === hash;
    // The file is looked up again, because it may be evicted while its text is checked.
    const known = isCurrent() && (await this.#bytesOf(path, hash)) !== undefined && isCurrent();
    const packed = known ? undefined : (given ?? (await this.pack(text)));
    if (this.refuses?.(path)) return;
    const fits = database.transaction(() => {
      database.run(
        `INSERT INTO files (path, hash, marks, bytes, guess, used_at) VALUES (?1, ?2, ?3, ?4, ?5, 0)
         ON CONFLICT DO UPDATE SET tokens = iif(hash = ?2, tokens, NULL), hash = ?2, marks = ?3, bytes = ?4, guess = ?5`,
        path,
        hash,
        fingerprint,
        bytes,
        guess,
      );
      if (!packed) return true;
      // `encryptAll` may have been turned on since the text was packed.
      const sealer = packed.sensitive || this.#sealer.wants('') ? this.#sealer : undefined;
      const { form, checksum, data } = sealBody(packed.body, { sealer, place: hash });
      // INSERT OR REPLACE would not run the trigger that takes the old row out of the totals.
      database.run('DELETE FROM texts WHERE path = ? AND hash = ?', path, hash);
      database.run(
        'INSERT INTO texts VALUES (?, ?, ?, ?, ?, ?)',
        path,
        hash,
        bytes,
        form,
        checksum,
        data,
      );
      database.run(
        'DELETE FROM texts WHERE rowid IN (SELECT rowid FROM texts WHERE path = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?)',
        path,
        EARLIER_TEXTS + 1,
      );
      return this.#makeRoom(path);
    });
    if (!fits) void this.trim();
    if (!known) this.emit('change');
  }

  /** Also marks the file as used now. */
  count(path: string, { reads = 0, savedTokens = 0 } = {}): void {
    const earlier = this.#unsaved.get(path) ?? { reads: 0, savedTokens: 0 };
    this.#unsaved.set(path, {
      reads: earlier.reads + reads,
      savedTokens: earlier.savedTokens + savedTokens,
      usedAt: this.#clock.now(),
    });
    this.#saveSoon();
  }

  setTokens({ path, hash }: Pick<CachedFile, 'path' | 'hash'>, tokens: number): void {
    this.#database.run(
      'UPDATE files SET tokens = ? WHERE path = ? AND hash = ?',
      tokens,
      path,
      hash,
    );
  }

  #saveCounts(): void {
    if (this.#unsaved.size === 0) return;
    const sql =
      'UPDATE files SET reads = reads + ?, saved_tokens = saved_tokens + ?, used_at = ? WHERE path = ?';
    this.#database.transaction(() =>
      this.#unsaved.forEach(({ reads, savedTokens, usedAt }, path) =>
        this.#database.run(sql, reads, savedTokens, usedAt, path),
      ),
    );
    this.#unsaved.clear();
  }

  close(): void {
    this.#saveCounts();
  }

  /** Forgets one file, or all. Returns how many of them a client had used. */
  forget(path?: string): number {
    this.#saveCounts();
    const rows = this.#database.all<{ usedAt: number }>(
      `DELETE FROM files ${path === undefined ? '' : 'WHERE path = ?'} RETURNING used_at AS usedAt`,
      ...(path === undefined ? [] : [path]),
    );
    if (rows.length > 0) this.emit('change');
    return rows.filter(({ usedAt }) => usedAt > 0).length;
  }

  /** Forgets all files, a few at a time so that other calls go on. Returns how many of them a client had used. */
  async clear(): Promise<number> {
    const files = this.all();
    // Emptying the word index at once is far quicker than removing each file from it. Should Larder stop
    // before the end, the files that remain are indexed again.
    this.#database.transaction(() => {
      this.#database.run('UPDATE files SET indexed = NULL');
      this.#database.run(`INSERT INTO words (words) VALUES ('delete-all')`);
    });
    await nextTurn();
    await this.#removeInSteps(files);
    return files.filter(({ usedAt }) => usedAt > 0).length;
  }

  /** Forgets the files whose paths pass the test, a few at a time so that other calls go on. */
  async forgetWhere(test: (path: string) => boolean): Promise<void> {
    const all = this.#database.isOpen ? this.all() : [];
    const chosen = all.filter(({ path }) => test(path));
    if (chosen.length === 0) return;
    await (chosen.length === all.length ? this.clear() : this.#removeInSteps(chosen));
  }

  async #removeInSteps(files: CachedFile[]): Promise<void> {
    for (
      const waiting = [...files];
      waiting.length > 0 && this.#database.isOpen;
      await nextTurn()
    ) {
      const deadline = performance.now() + STEP_MS;
      const done = this.#database.transaction(() => {
        const last = waiting.findIndex(({ path }) => {
          this.#database.run('DELETE FROM files WHERE path = ?', path);
          return performance.now() > deadline;
        });
        return last + 1 || waiting.length;
      });
      waiting.splice(0, done);
    }
    if (files.length > 0) this.emit('change');
  }

  /** Evicts files until the rest are within the limits, a few at a time so that other calls go on. */
  async trim(): Promise<void> {
    const database = this.#database;
    for (; database.isOpen && this.#isOver(); await nextTurn()) {
      const fits = database.transaction(() => this.#makeRoom(''));
      this.emit('change');
      if (fits) return;
    }
  }

  #isOver(): boolean {
    const [{ files, bytes }, { maxFiles, maxBytes }] = [this.totals(), this.#limits()];
    return files > maxFiles || bytes > maxBytes;
  }

  async #bytesOf(path: string, hash: string): Promise<Buffer | undefined> {
    const row = this.#database.get<Body & { bytes: number }>(
      'SELECT bytes, form, checksum, data FROM texts WHERE path = ? AND hash = ?',
      path,
      hash,
    );
    if (!row) return undefined;
    try {
      const value = new PackedValue(row, { sealer: this.#sealer, place: hash });
      return row.bytes < LARGE_BYTES ? value.readSync() : await value.read(row.bytes);
    } catch {
      // It was encrypted with another key, and the file can be read again.
      return undefined;
    }
  }

  /**
   * Evicts the least recently used files other than `spared`, and as a last resort the earlier versions of `spared`.
   * Returns false if it has stopped early, so as not to hold up other calls.
   */
  #makeRoom(spared: string): boolean {
    const deadline = performance.now() + STEP_MS;
    this.#saveCounts();
    while (this.#isOver()) {
      const oldest =
        'DELETE FROM files WHERE path = (SELECT path FROM files WHERE path != ? ORDER BY used_at, rowid LIMIT 1) RETURNING 1';
      if (!this.#database.get(oldest, spared)) {
        const earlier = 'DELETE FROM texts WHERE hash != (SELECT hash FROM files WHERE path = ?)';
        this.#database.run(earlier, spared);
        return true;
      }
      if (performance.now() > deadline) return !this.#isOver();
    }
    return true;
  }
}
