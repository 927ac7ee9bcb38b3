import type { Database } from './database.ts';

const PAGES_PER_STEP = 256;
/** Fewer free pages than this, or than this share of the file, are kept for reuse. */
const [KEPT_PAGES, KEPT_SHARE] = [64, 0.25];

/** Gives the space of deleted rows back to the file system. */
export class FreeSpace {
  readonly #database: Database;
  #isShrinking = false;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Shrinks the file by up to a megabyte, if much of it is free. Returns whether there is more to do. */
  step(): boolean {
    const database = this.#database;
    const count = (name: string) =>
      database.get<Record<string, number>>(`PRAGMA ${name}`)?.[name] ?? 0;
    const hasShrunk = database.ifPossible(() => {
      const free = count('freelist_count');
      this.#isShrinking ||= free > Math.max(KEPT_PAGES, count('page_count') * KEPT_SHARE);
      if (!this.#isShrinking) return false;
      database.all(`PRAGMA incremental_vacuum(${PAGES_PER_STEP})`);
      return count('freelist_count') < free;
    });
    if (hasShrunk || !this.#isShrinking) return hasShrunk ?? false;
    this.#isShrinking = false;
    // The file is cut only when the write-ahead log is merged into it.
    if (hasShrunk !== undefined && !database.fault) database.get('PRAGMA wal_checkpoint(TRUNCATE)');
    return false;
  }
}
