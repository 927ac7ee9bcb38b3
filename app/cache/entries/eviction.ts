import type { Database } from '../../database/database.ts';
import { BATCH_ENTRIES as BATCH, type Entries } from './entries.ts';
import { IN_CURRENT_GENERATION, type Generations, type Totals } from './generations.ts';
import type { Tags } from './tags.ts';

export interface Limits {
  maxEntries: number;
  maxBytes: number;
}

interface Bounds {
  /** Entries with this serial or a higher one are never evicted. */
  spared?: number;
  /** Only this private partition's entries are evicted. */
  partition?: string;
  /** Stops after this many, even if that is not enough. */
  most?: number;
}

/**
 * Segmented LRU: entries that were never hit are evicted first, unless they fill less than this share of the cache. A
 * scan over cold keys then cannot push the hot ones out, and new keys still stay long enough to be asked for again.
 */
const UNHIT_SHARE = 0.2;

/** Keeps the cache within its limits, and deletes the rows of expired and invalidated entries. */
export class Eviction {
  readonly #database: Database;
  readonly #generations: Generations;
  readonly #tags: Tags;
  readonly #entries: Entries;

  constructor(database: Database, generations: Generations, tags: Tags, entries: Entries) {
    this.#tags = tags;
    this.#database = database;
    this.#generations = generations;
    this.#entries = entries;
  }

  /** Evicts until the cache, with `incoming` added, is within `limits`, and returns the number evicted. */
  makeRoom(
    limits: Limits,
    incoming: { entries: number; bytes: number },
    now: number,
    { spared = Number.MAX_SAFE_INTEGER, partition, most = Infinity }: Bounds = {},
  ): number {
    const over = (totals: Totals) =>
      totals.entries + incoming.entries > limits.maxEntries ||
      totals.bytes + incoming.bytes > limits.maxBytes;

    let evicted = 0;
    for (
      let totals = this.#generations.totals();
      over(totals) && evicted < most;
      totals = this.#generations.totals()
    ) {
      const dropped = this.#tags.nextDropped();
      if (dropped) this.#entries.removeTagged(dropped, BATCH);
      if (dropped || this.#removeExpired(now) > 0) continue;
      this.#entries.saveHits();
      totals = this.#generations.totals();
      const unhitFirst =
        totals.unhitEntries + incoming.entries > limits.maxEntries * UNHIT_SHARE ||
        totals.unhitBytes + incoming.bytes > limits.maxBytes * UNHIT_SHARE;
      const count = totals.entries - limits.maxEntries >= BATCH ? BATCH : 1;
      const removed =
        this.#evict(!unhitFirst, count, spared, partition) ||
        this.#evict(unhitFirst, count, spared, partition);
      if (removed === 0) break;
      evicted += removed;
    }
    return evicted;
  }

  /** Deletes one batch of expired or invalidated rows, and says whether more may be waiting. */
  sweep(now: number): { removed: number; more: boolean } {
    const dropped = this.#tags.nextDropped();
    if (dropped) {
      const removed = this.#database.transaction(() => this.#entries.removeTagged(dropped, BATCH));
      return { removed, more: true };
    }
    const generation = this.#generations.nextInvalidated();
    if (!generation) {
      const removed = this.#removeExpired(now);
      return { removed, more: removed > 0 };
    }
    return this.#database.transaction(() => {
      // Deleting in the order of the file touches far fewer pages, and usually the oldest rows are this generation's.
      const oldest = `(SELECT serial, bytes, shelf FROM entries ORDER BY serial LIMIT ${BATCH})`;
      const remove = (from: string) =>
        this.#entries.removeBatch(generation.reason, `${from} WHERE shelf = ?`, generation.id);
      const removed = remove(oldest) || remove('entries');
      if (removed === 0) this.#generations.discard(generation.id);
      return { removed, more: true };
    });
  }

  /** The earliest time at which an entry is due for deletion. */
  nextEnd(): number {
    const sql = 'SELECT min(discard_at) AS at FROM entries';
    return (
      this.#database.ifPossible(() => this.#database.get<{ at: number | null }>(sql)?.at) ??
      Infinity
    );
  }

  #removeExpired(now: number): number {
    if (this.nextEnd() > now) return 0;
    return this.#entries.removeBatch(
      { code: 'expired' },
      `entries WHERE discard_at <= ? AND ${IN_CURRENT_GENERATION}`,
      now,
    );
  }

  #evict(wereHit: boolean, most: number, spared: number, partition?: string): number {
    // The second condition lets SQLite use the index that has only private entries.
    const own = partition ? `AND partition = ? AND partition != ''` : '';
    return this.#entries.remove(
      { code: 'evicted' },
      `serial IN (SELECT serial FROM entries WHERE (hits > 0) = ? AND ${IN_CURRENT_GENERATION}
         AND +serial < ? ${own} ORDER BY used_at, serial LIMIT ${most})`,
      Number(wereHit),
      spared,
      ...(partition ? [partition] : []),
    );
  }
}
