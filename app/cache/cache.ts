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
import type { Entry, Slot } from './slot.ts';

const SWEEP_EVERY_MS = 2000;

/**
 * Stores answers and finds them again. Every method is synchronous, so nothing can come between
 * a check and the change that rests on it.
 */
export class Cache extends EventEmitter<{ change: []; evicted: [count: number] }> {
  readonly listing: Listing;
  readonly invalidation: Invalidation;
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
    const now = () => this.now();
    this.#database = database;
    this.#clock = clock;
    this.#limits = limits;
    this.#entries = new Entries(database, shelves);
    this.#eviction = new Eviction(database, shelves, this.#entries);
    this.listing = new Listing(database, shelves, this.#entries, now);
    this.invalidation = new Invalidation({
      database,
      shelves,
      entries: this.#entries,
      listing: this.listing,
      fence: this.#fence,
      now,
      changed: () => this.emit('change'),
    });
    this.#cancelSweep = clock.after(SWEEP_EVERY_MS, this.#sweep);
    this.setLimits(limits);
  }

  now(): number {
    return this.#clock.now();
  }

  /** The entry, counted as a hit, or the reason that there is none. */
  lookUp(slot: Slot): Entry | Reason {
    const now = this.now();
    const found = this.#entries.find(slot);
    if ('code' in found) return found;
    if (found.expiresAt <= now) return { code: 'expired' };
    this.#entries.countHit(slot.id, now);
    return found;
  }

  /** Call before a fetch sets off, and `endFetch` when it is over. */
  beginFetch(slot: Slot): Ticket {
    const ticket = { slot, startedAt: this.now() };
    this.#fence.tickets.add(ticket);
    return ticket;
  }

  /** Stores a fetch's answer, or returns why it may not be stored. */
  store(ticket: Ticket, value: string, ttlMs: number, fetchMs: number): Reason | undefined {
    const now = this.now();
    const { slot, startedAt } = ticket;
    const bytes = Buffer.byteLength(value) + Buffer.byteLength(slot.arguments);
    const objection =
      this.#fence.objection(ticket) ??
      (bytes > this.#limits.maxBytes ? { code: 'too-large' } : undefined);
    if (objection) {
      this.#entries.noteFate(slot.id, objection);
      return objection;
    }
    const entry = { value, fetchMs, fetchedAt: startedAt, expiresAt: startedAt + ttlMs };
    const evicted = this.#database.transaction(() => {
      this.#entries.remove({ code: 'expired' }, 'id = ?', slot.id);
      const count = this.#eviction.makeRoom(this.#limits, { entries: 1, bytes }, now);
      this.#entries.add(slot, entry, bytes, now);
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
