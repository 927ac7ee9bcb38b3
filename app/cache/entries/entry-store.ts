import { EventEmitter } from 'node:events';
import type { Database } from '../../database/database.ts';
import type { Reason } from '../../protocol/reasons.ts';
import type { Clock } from '../../runtime/clock.ts';
import type { Sealer } from '../../secrets/secrets.ts';
import type { Scope } from '../invalidation/fence.ts';
import { Listing } from '../queries/listing.ts';
import type { Entry, Slot } from '../slot.ts';
import { Entries } from './entries.ts';
import { Eviction } from './eviction.ts';
import { Generations } from './generations.ts';
import { Tags } from './tags.ts';
import { watchedTime } from './time.ts';

/** The longest wait between sweeps. It is capped because timers do not advance while the computer sleeps. */
const LONGEST_REST_MS = 5 * 60_000;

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
  readonly now: () => number;
  protected readonly generations: Generations;
  protected readonly tags: Tags;
  protected readonly eviction: Eviction;
  readonly #clock: Clock;
  #sweepEveryMs = 2000;
  #cancelSweep: () => void;
  /** The next sweep has been put off until an entry is due. A commit or a hit restores the usual interval. */
  #resting = false;

  constructor(database: Database, clock: Clock, sealer?: Sealer) {
    super();
    this.database = database;
    this.#clock = clock;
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
    this.#cancelSweep = clock.after(this.#sweepEveryMs, this.#sweep);
  }

  /** The entry, which may be past its TTL but still servable as stale, or the reason that there is none. */
  find(slot: Pick<Slot, 'id' | 'server'>): Entry | Reason {
    const now = this.now();
    const found = this.entries.find(slot);
    return 'code' in found || found.discardAt > now ? found : { code: 'expired' };
  }

  countHit(entry: Entry): void {
    this.entries.countHit(entry.id, this.now());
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

  /** Deletes the rows of all expired and invalidated entries, now, and returns how many. */
  sweepAll(): number {
    for (let total = 0; ;) {
      const { removed, more } = this.#sweepOnce();
      total += removed;
      if (!more) return total;
    }
  }

  close(): void {
    this.#resting = false;
    this.#cancelSweep();
    this.entries.saveHits();
  }

  #sweepOnce(): { removed: number; more: boolean } {
    this.entries.saveHits();
    const now = this.now();
    const done = this.database.ifPossible(() => this.eviction.sweep(now));
    if (done?.removed) this.emit('change');
    return done ?? { removed: 0, more: false };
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
