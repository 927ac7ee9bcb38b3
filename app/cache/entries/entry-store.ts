import { EventEmitter } from 'node:events';
import type { Database } from '../../database/database.ts';
import { FreeSpace } from '../../database/free-space.ts';
import type { Reason } from '../../protocol/reasons.ts';
import { pacer, throttle, type Clock } from '../../runtime/clock.ts';
import type { Sealer } from '../../secrets/secrets.ts';
import type { Scope } from '../invalidation/fence.ts';
import { conditionOf, type Condition, type Filter } from '../queries/filter.ts';
import { Listing } from '../queries/listing.ts';
import { Search } from '../search/search.ts';
import type { Entry, Slot } from '../slot.ts';
import { BATCH_ENTRIES, Entries } from './entries.ts';
import { Eviction } from './eviction.ts';
import { Generations } from './generations.ts';
import { Tags } from './tags.ts';
import { watchedTime } from './time.ts';

/** The longest wait between sweeps. It is capped because timers do not advance while the computer sleeps. */
const LONGEST_REST_MS = 5 * 60_000;
/** Once this many entries have unsaved hits, they are saved before the next sweep, as saving more at once would delay calls. */
const MOST_UNSAVED_HITS = 500;

/** The entries in one database, with expiry and a background sweep. The base of `Cache` and `StoredValues`. */
export class EntryStore extends EventEmitter<{
  change: [];
  evicted: [count: number];
  setBack: [ms: number];
  /** Something other than a write or a clear has invalidated these entries. */
  outdated: [Scope];
}> {
  readonly database: Database;
  readonly entries: Entries;
  readonly listing: Listing;
  readonly search: Search;
  readonly now: () => number;
  protected readonly generations: Generations;
  protected readonly tags: Tags;
  protected readonly eviction: Eviction;
  readonly #clock: Clock;
  readonly #freeSpace: FreeSpace;
  readonly #saveHitsSoon: () => void;
  #sweepEveryMs = 2000;
  #cancelSweep: () => void;
  /** The next sweep has been put off until an entry is due. A commit or a hit restores the usual interval. */
  #resting = false;

  constructor(database: Database, clock: Clock, sealer?: Sealer) {
    super();
    this.database = database;
    this.#clock = clock;
    this.#freeSpace = new FreeSpace(database);
    database.on('committed', () => this.#wake());
    this.generations = new Generations(database);
    this.tags = new Tags(database);
    this.entries = new Entries(database, this.generations, this.tags, sealer);
    this.now = watchedTime(clock, (ms) => {
      this.entries.moveBack(ms);
      this.emit('setBack', ms);
    });
    this.eviction = new Eviction(database, this.generations, this.tags, this.entries);
    this.listing = new Listing(database, this.generations, this.entries, this.now, sealer);
    this.search = new Search(database, this.entries, sealer);
    this.#saveHitsSoon = throttle(clock, 0, () => this.entries.saveHits());
    this.#cancelSweep = clock.after(this.#sweepEveryMs, this.#sweep);
  }

  /** The entry, which may be past its TTL but still servable as stale, or the reason that there is none. */
  find(slot: Pick<Slot, 'id' | 'server'>): Entry | Reason {
    const now = this.now();
    const found = this.entries.find(slot);
    return 'code' in found || found.discardAt > now ? found : { code: 'expired' };
  }

  countHit(entry: Entry): void {
    if (this.entries.countHit(entry.id, this.now()) >= MOST_UNSAVED_HITS) this.#saveHitsSoon();
    this.#wake();
  }

  /** Invalidates an entry whose validators no longer match. This need not be durable, as they would fail again after a crash. */
  discard(entry: Entry, reason: Reason): void {
    this.database.ifPossible(() => this.entries.remove(reason, 'serial = ?', entry.serial));
  }

  sweepEvery(seconds: number): void {
    if (seconds * 1000 === this.#sweepEveryMs) return;
    this.#sweepEveryMs = seconds * 1000;
    this.#restartSweeps();
  }

  /** Deletes the rows of all expired and invalidated entries, without waiting for the sweep. Returns how many. */
  async sweepAll(): Promise<number> {
    const pace = pacer();
    for (let total = 0; this.database.isOpen; await pace()) {
      const { removed, more } = this.#sweepOnce();
      total += removed;
      if (!more) return total;
    }
    return 0;
  }

  /** Adds to the filter the `serials` of the entries that its search and its narrowing take. */
  async resolve(given: Filter, signal?: AbortSignal): Promise<Filter> {
    const { narrowing, ...rest } = given;
    const filter = await this.search.resolve(rest, signal);
    if (!narrowing) return filter;
    const serials: number[] = [];
    for await (const page of this.listing.pages({ ...filter, tools: narrowing.tools }))
      for (const entry of page) if (await narrowing.takes(entry)) serials.push(entry.serial);
    return { ...filter, serials };
  }

  /**
   * Deletes the entries that match the filter, with other calls served between batches, and resolves to how many there
   * were. `finish` runs in the same turn as the last batch, when no matching entry is left. A search does not cover the
   * entries that are stored after it has begun.
   */
  async removeMatching(filter: Filter, reason: Reason, finish: () => void): Promise<number> {
    const { entries, database, listing } = this;
    const pace = pacer();
    let count = 0;
    for (const inBatch of this.#batchesOf(await this.resolve(filter))) {
      for (let removed = Infinity; removed > 0; await pace()) {
        const before = listing.countFrom(...inBatch(this.now()));
        // Expired entries are deleted too, or they would become valid again if the clock were set back.
        removed = database.transaction(() => entries.removeBatch(reason, ...inBatch(-Infinity)));
        if (removed > 0) count += before - listing.countFrom(...inBatch(this.now()));
      }
    }
    finish();
    return count;
  }

  close(): void {
    this.#resting = false;
    this.#cancelSweep();
    this.search.close();
    this.entries.saveHits();
  }

  /** One step of the work that remains when nothing is left to sweep. Returns whether there is more. */
  protected tidy(): boolean {
    return this.#freeSpace.step();
  }

  /** Splits the filter's entries into batches. Each gives the rest of a query after FROM, and its values, for a time. */
  *#batchesOf(filter: Filter): Generator<(now: number) => [string, ...Condition['values']]> {
    const batch =
      (own: Filter, range: string, ...ends: number[]) =>
      (now: number) => {
        const { sql, values } = conditionOf(own, now);
        return [`entries NOT INDEXED WHERE ${range} ${sql}`, ...ends, ...values] as [
          string,
          ...Condition['values'],
        ];
      };
    const { serials } = filter;
    if (serials) {
      for (let from = 0; from < serials.length; from += BATCH_ENTRIES)
        yield batch({ ...filter, serials: serials.slice(from, from + BATCH_ENTRIES) }, '');
      return;
    }
    for (let from = 0; from < this.entries.lastSerial();) {
      const to = this.entries.serialAfter(from, BATCH_ENTRIES);
      yield batch(filter, 'serial > ? AND serial <= ? AND', from, to);
      from = to;
    }
  }

  #sweepOnce(): { removed: number; more: boolean } {
    this.entries.saveHits();
    const now = this.now();
    const done = this.database.ifPossible(() => this.eviction.sweep(now));
    if (done?.removed) this.emit('change');
    return { removed: done?.removed ?? 0, more: done?.more || this.tidy() };
  }

  #wake(): void {
    if (this.#resting) this.#restartSweeps();
  }

  #restartSweeps(): void {
    this.#resting = false;
    this.#cancelSweep();
    this.#cancelSweep = this.#clock.after(this.#sweepEveryMs, this.#sweep);
  }

  /** Sweeps in batches, with calls served in between, and then waits until the next entry is due for deletion. */
  readonly #sweep = (): void => {
    this.#resting = false;
    const { more } = this.#sweepOnce();
    const dueMs = Math.min(LONGEST_REST_MS, this.eviction.nextEnd() - this.now());
    this.#resting = !more && dueMs > this.#sweepEveryMs;
    this.#cancelSweep = this.#clock.after(
      more ? 1 : Math.max(dueMs, this.#sweepEveryMs),
      this.#sweep,
    );
  };
}
