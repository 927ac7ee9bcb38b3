import type { Database } from '../../database/database.ts';
import type { Entries } from './entries.ts';
import { IN_CURRENT_GENERATION, type Generations, type Totals } from './generations.ts';
import type { Tags } from './tags.ts';

export interface Limits {
  maxEntries: number;
  maxBytes: number;
}

/**
 * Segmented LRU: entries that were never hit are evicted first, unless they fill less than this share of the cache. A
 * scan over cold keys then cannot push the hot ones out, and new keys still stay long enough to be asked for again.
 */
const UNHIT_SHARE = 0.2;
const BATCH = 500;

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

  /**
   * Evicts until the cache, with `incoming` added, is within `limits`, and returns the number evicted. Entries with a
   * serial of `spared` or higher are never evicted. With `partition`, only that partition's entries are.
   */
  makeRoom(
    limits: Limits,
    incoming: { entries: number; bytes: number },
    now: number,
    spared = Number.MAX_SAFE_INTEGER,
    partition?: string,
  ): number {
    const over = (totals: Totals) =>
      totals.entries + incoming.entries > limits.maxEntries ||
      totals.bytes + incoming.bytes > limits.maxBytes;

    let evicted = 0;
    for (
      let totals = this.#generations.totals();
      over(totals);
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
      const most = Math.max(1, Math.min(BATCH, totals.entries - limits.maxEntries));
      const removed =
        this.#evict(!unhitFirst, most, spared, partition) ||
        this.#evict(unhitFirst, most, spared, partition);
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
      return { removed, more: removed === BATCH };
    }
    return this.#database.transaction(() => {
      const batch = `serial IN (SELECT serial FROM entries WHERE shelf = ? LIMIT ${BATCH})`;
      const removed = this.#entries.remove(generation.reason, batch, generation.id);
      if (removed < BATCH) this.#generations.discard(generation.id);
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
    return this.#entries.remove(
      { code: 'expired' },
      `serial IN (SELECT serial FROM entries WHERE discard_at <= ? AND ${IN_CURRENT_GENERATION} LIMIT ${BATCH})`,
      now,
    );
  }

  #evict(wereHit: boolean, most: number, spared: number, partition?: string): number {
    return this.#entries.remove(
      { code: 'evicted' },
      `serial IN (SELECT serial FROM entries WHERE (hits > 0) = ? AND ${IN_CURRENT_GENERATION}
         AND +serial < ? AND +partition = coalesce(?, partition) ORDER BY used_at, serial LIMIT ?)`,
      Number(wereHit),
      spared,
      partition ?? null,
      most,
    );
  }
}
