import { EventEmitter } from 'node:events';
import type { Database } from '../database/database.ts';
import { throttle, type Clock } from '../runtime/clock.ts';
import type { Sealer } from '../secrets/secrets.ts';
import { packBody, unpackBody, type Body } from './entries/body.ts';

/** How many earlier versions of a file are kept to diff against. A caller with an older one gets the whole file. */
const EARLIER_TEXTS = 8;
const SAVE_AFTER_MS = 2000;

export interface CachedFile {
  path: string;
  hash: string;
  /** Its size and timestamps, unless they were too recent to trust. */
  fingerprint: string | null;
  bytes: number;
  /** Null until they have been counted. */
  tokens: number | null;
  reads: number;
  savedTokens: number;
  /** 0 for a file that is held only for the search index, as no client has read or written it. */
  usedAt: number;
}

const COLUMNS =
  'path, hash, marks AS fingerprint, bytes, tokens, reads, saved_tokens AS savedTokens, used_at AS usedAt';

/** Caches the current and earlier texts of files. The caller must check that a text still matches the disk. */
export class FileCache extends EventEmitter<{ change: [] }> {
  readonly #database: Database;
  readonly #clock: Clock;
  readonly #sealer: Sealer;
  readonly #limits: () => { maxFiles: number; maxBytes: number };
  /** Written in batches, so that a read never waits for the disk. */
  readonly #unsaved = new Map<string, { reads: number; savedTokens: number; usedAt: number }>();
  readonly #saveSoon: () => void;

  constructor(
    database: Database,
    clock: Clock,
    limits: () => { maxFiles: number; maxBytes: number },
    sealer: Sealer,
  ) {
    super();
    this.#sealer = sealer;
    this.#database = database;
    this.#clock = clock;
    this.#limits = limits;
    this.#saveSoon = throttle(clock, SAVE_AFTER_MS, () => this.#saveCounts());
  }

  find(path: string): CachedFile | undefined {
    return this.#database.get(`SELECT ${COLUMNS} FROM files WHERE path = ?`, path);
  }

  all(): CachedFile[] {
    this.#saveCounts();
    return this.#database.all(`SELECT ${COLUMNS} FROM files ORDER BY path`);
  }

  /** `bytes` includes the earlier versions of each file. */
  totals(): { files: number; bytes: number } {
    const sql = 'SELECT (SELECT count(*) FROM files) AS files, total(bytes) AS bytes FROM texts';
    return this.#database.get(sql) ?? { files: 0, bytes: 0 };
  }

  hasRoomFor(size: number): boolean {
    const [{ files, bytes }, { maxFiles, maxBytes }] = [this.totals(), this.#limits()];
    return files < maxFiles && bytes + size <= maxBytes;
  }

  textOf(path: string, hash: string): string | undefined {
    const body = this.#database.get<Body>(
      'SELECT form, checksum, data FROM texts WHERE path = ? AND hash = ?',
      path,
      hash,
    );
    try {
      return body && unpackBody(body, { sealer: this.#sealer, place: hash });
    } catch {
      // It was encrypted with another key, and the file can be read again.
      return undefined;
    }
  }

  keep({
    path,
    hash,
    fingerprint,
    bytes,
    text,
  }: Pick<CachedFile, 'path' | 'hash' | 'fingerprint' | 'bytes'> & { text: string }): void {
    const database = this.#database;
    const known = this.find(path)?.hash === hash && this.textOf(path, hash) !== undefined;
    database.transaction(() => {
      database.run(
        `INSERT INTO files (path, hash, marks, bytes, used_at) VALUES (?1, ?2, ?3, ?4, 0)
         ON CONFLICT DO UPDATE SET tokens = iif(hash = ?2, tokens, NULL), hash = ?2, marks = ?3, bytes = ?4`,
        path,
        hash,
        fingerprint,
        bytes,
      );
      if (known) return;
      const { form, checksum, data } = packBody(text, {
        sealer: this.#sealer.wants(text) ? this.#sealer : undefined,
        place: hash,
      });
      database.run(
        'INSERT OR REPLACE INTO texts VALUES (?, ?, ?, ?, ?, ?)',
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
      this.#makeRoom(path);
    });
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

  /** Evicts the least recently used files other than `spared`, and as a last resort the earlier versions of `spared`. */
  #makeRoom(spared: string): void {
    const { maxFiles, maxBytes } = this.#limits();
    this.#saveCounts();
    for (
      let totals = this.totals();
      totals.files > maxFiles || totals.bytes > maxBytes;
      totals = this.totals()
    ) {
      const oldest =
        'DELETE FROM files WHERE path = (SELECT path FROM files WHERE path != ? ORDER BY used_at, rowid LIMIT 1) RETURNING 1';
      if (this.#database.get(oldest, spared)) continue;
      this.#database.run(
        'DELETE FROM texts WHERE hash != (SELECT hash FROM files WHERE path = ?)',
        spared,
      );
      return;
    }
  }
}
