import { EventEmitter } from 'node:events';
import type { Clock } from '../clock.ts';
import type { Database } from '../database/database.ts';
import type { Reason } from '../reasons.ts';
import { Entries } from './entries.ts';
import { Eviction, type Limits } from './eviction.ts';
import { Fence, type Ticket } from './fence.ts';
import { Invalidation } from './invalidation.ts';
import { Listing } from './listing.ts';
import { Shelves } from './shelves.ts';
import type { Content, Entry, Lifetime, Slot } from './slot.ts';
import { Tags } from './tags.ts';
import { watchedTime } from './time.ts';
import { Writes } from './writes.ts';

const SWEEP_EVERY_MS = 2000;

/**
 * Stores answers and finds them again. Every method is synchronous, so nothing can come between
 * a check and the change that rests on it.
 */
export class Cache extends EventEmitter<{ change: []; evicted: [count: number] }> {
  readonly listing: Listing;
  readonly invalidation: Invalidation;
  readonly writes: Writes;
  readonly now: () => number;
  readonly #database: Database;
  readonly #clock: Clock;
  readonly #entries: Entries;
  readonly #eviction: Eviction;
  readonly #fence = new Fence();
  #limits: Limits;
  #cancelSweep: () => void;

  constructor(database: Database, clock: Clock, limits: Limits) {
    super();
    const shelves = new Shelves(database);
    const tags = new Tags(database);
    const entries = new Entries(database, shelves, tags);
    const fence = this.#fence;
    this.now = watchedTime(clock, (ms) => {
      entries.moveBack(ms);
      for (const ticket of fence.tickets) ticket.startedAt -= ms;
    });
    this.#database = database;
    this.#clock = clock;
    this.#limits = limits;
    this.#entries = entries;
    this.#eviction = new Eviction(database, shelves, tags, entries);
    this.listing = new Listing(database, shelves, entries, this.now);
    this.invalidation = new Invalidation({
      database,
      shelves,
      tags,
      entries,
      listing: this.listing,
      fence,
      changed: () => this.emit('change'),
    });
    this.writes = new Writes(database, this.invalidation, fence, clock);
    this.#cancelSweep = clock.after(SWEEP_EVERY_MS, this.#sweep);
    this.setLimits(limits);
    // The clock was set back while Larder was stopped, so no entry's age is known.
    if (entries.lastUse() > this.now()) this.invalidation.keepOnly([], { code: 'clock' });
  }

  /** The entry, which may be past its TTL but within its grace, or the reason that there is none. */
  find(slot: Pick<Slot, 'id' | 'server'>): Entry | Reason {
    const now = this.now();
    const found = this.#entries.find(slot);
    return 'code' in found || found.discardAt > now ? found : { code: 'expired' };
  }

  countHit(entry: Entry): void {
    this.#entries.countHit(entry.id, this.now());
  }

  /** Ends an entry whose own proof has failed. It would fail again after a crash. */
  discard(entry: Entry, reason: Reason): void {
    this.#entries.remove(reason, 'serial = ?', entry.serial);
  }

  /** Call before a fetch sets off, and `endFetch` when it is over. The latest fetch owns its slot. */
  beginFetch(slot: Slot): Ticket {
    this.#fence.overtake({ code: 'superseded' }, ({ id }) => id === slot.id);
    const ticket = { slot, startedAt: this.now() };
    this.#fence.tickets.add(ticket);
    return ticket;
  }

  /** Stores a fetch's answer, or returns why it may not be stored. */
  store(ticket: Ticket, content: Content, lifetime: Lifetime): Reason | undefined {
    const now = this.now();
    const { slot, startedAt } = ticket;
    const bytes = Buffer.byteLength(content.value) + Buffer.byteLength(slot.arguments);
    const objection =
      this.#fence.objection(ticket) ??
      (bytes > this.#limits.maxBytes ? { code: 'too-large' } : undefined);
    if (objection) {
      this.#entries.noteFate(slot.id, objection);
      return objection;
    }
    const evicted = this.#database.transaction(() => {
      // An entry that is renewed before it ends stays as hot as it was.
      const hits = 'code' in this.find(slot) ? 0 : this.#entries.hitsOf(slot.id);
      this.#entries.remove({ code: 'expired' }, 'id = ?', slot.id);
      const count = this.#eviction.makeRoom(this.#limits, { entries: 1, bytes }, now);
      this.#entries.add(slot, { ...content, ...lifetime, fetchedAt: startedAt, bytes, hits }, now);
      return count;
    });
    if (evicted > 0) this.emit('evicted', evicted);
    return undefined;
  }

  endFetch(ticket: Ticket): void {
    this.#fence.tickets.delete(ticket);
  }

  setLimits(limits: Limits): void {
    this.#limits = limits;
    const now = this.now();
    const evicted = this.#database.transaction(() =>
      this.#eviction.makeRoom(limits, { entries: 0, bytes: 0 }, now),
    );
    if (evicted > 0) this.emit('evicted', evicted);
  }

  close(): void {
    this.#cancelSweep();
    this.writes.close();
    this.#entries.saveHits();
  }

  /** Works in batches, with calls served in between. */
  readonly #sweep = (): void => {
    this.#entries.saveHits();
    const { removed, more } = this.#eviction.sweep(this.now());
    this.#cancelSweep = this.#clock.after(more ? 1 : SWEEP_EVERY_MS, this.#sweep);
    if (removed > 0) this.emit('change');
  };
}
