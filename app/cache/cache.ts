import type { Database } from '../database/database.ts';
import { labelOf, type Reason } from '../protocol/reasons.ts';
import { pacer, type Clock } from '../runtime/clock.ts';
import { messageOf } from '../runtime/errors.ts';
import type { Sealer } from '../secrets/secrets.ts';
import { BATCH_ENTRIES } from './entries/entries.ts';
import { EntryStore } from './entries/entry-store.ts';
import type { Limits } from './entries/eviction.ts';
import { packingThread, type Packed } from './entries/packer.ts';
import { callIdOf } from './entries/removals.ts';
import { Fence, type OpenWrite, type Ticket } from './invalidation/fence.ts';
import { Invalidation } from './invalidation/invalidation.ts';
import { WriteVersions } from './invalidation/write-versions.ts';
import { Writes } from './invalidation/writes.ts';
import type { Filter } from './queries/filter.ts';
import type { Content, Lifetime, Slot } from './slot.ts';

/**
 * Stores servers' answers and finds them again. Every method but `pack` and `clear` is synchronous, so nothing can come
 * between a check and the change that rests on it.
 */
export class Cache extends EntryStore {
  readonly invalidation: Invalidation;
  readonly writes: Writes;
  /** Resolves when the cache is within the limits that were set last. */
  shrunk = Promise.resolve();
  readonly #fence = new Fence();
  readonly #packer = packingThread();
  readonly #sealer: Sealer | undefined;
  #limits: Limits;
  #isShrinking = false;

  constructor(database: Database, clock: Clock, limits: Limits, sealer?: Sealer) {
    super(database, clock, sealer);
    const { generations, tags, entries, listing } = this;
    const fence = this.#fence;
    this.on('setBack', (ms) => {
      for (const ticket of fence.tickets) ticket.startedAt -= ms;
    });
    this.#sealer = sealer;
    this.#limits = limits;
    const versions = new WriteVersions(database);
    this.invalidation = new Invalidation({
      database,
      generations,
      tags,
      entries,
      listing,
      fence,
      versions,
      changed: () => this.emit('change'),
      outdated: (scope) => this.emit('outdated', scope),
    });
    this.writes = new Writes(database, this.invalidation, fence, versions, clock);
    this.setLimits(limits);
    // The clock was set back while Larder was stopped, so no entry's age is known.
    if (entries.lastUse() > this.now()) this.invalidation.keepOnly([], { code: 'clock' });
  }

  /** Call before sending a fetch, and `endFetch` afterwards. Only the latest fetch of a key may store its answer. */
  beginFetch(slot: Slot): Ticket {
    this.#fence.overtake({ code: 'superseded' }, ({ id }) => id === slot.id);
    const ticket = { slot, startedAt: this.now() };
    this.#fence.tickets.add(ticket);
    return ticket;
  }

  /** Does the slow part of storing a large value on a thread. If that fails, `store` does it. */
  pack(value: string): Promise<Packed | undefined> {
    const signs = this.#sealer?.signs() ?? { patterns: [], credentials: [] };
    return this.#packer.ask({ value, ...signs }).catch(() => undefined);
  }

  /** Stores a fetch's answer, or returns why it may not be stored. */
  store(
    ticket: Ticket,
    content: Content & { packed?: Packed },
    lifetime: Lifetime,
  ): Reason | undefined {
    const now = this.now();
    const { slot } = ticket;
    const bytes = Buffer.byteLength(content.value) + Buffer.byteLength(slot.arguments);
    const notCacheable =
      this.#fence.notCacheable(ticket) ??
      (bytes > this.#limits.maxBytes ? { code: 'too-large' } : undefined);
    if (notCacheable) {
      this.#saveReason(slot, notCacheable);
      return notCacheable;
    }
    try {
      this.#add(ticket, { ...content, ...lifetime, bytes }, now);
      // Loads it into the memory tier once the reply has gone, which makes its first hit about a tenth quicker.
      if (!content.packed) setImmediate(() => this.database.isOpen && this.find(slot));
      return undefined;
    } catch (error) {
      // The entry is sensitive, and no key could be saved to encrypt it with.
      this.generations.forget();
      return { code: 'sealed', detail: messageOf(error) };
    }
  }

  /** Call when a fetch's answer was not stored, so that the next miss does not read as the first call. */
  noteNotStored(slot: Slot, { code }: Reason): void {
    if (this.database.isOpen && !this.entries.removals.find(slot.id))
      this.#saveReason(slot, { code: 'not-stored', detail: labelOf(code) });
  }

  /** Why the entry is gone that the same call had under another key, before its server, tool or rule changed. */
  whyKeyChanged(slot: Slot): Reason | undefined {
    return this.entries.removals.find(callIdOf(slot));
  }

  #saveReason({ id }: Slot, reason: Reason): void {
    this.database.ifPossible(() => this.entries.removals.save([id], reason));
  }

  #add(
    { slot, startedAt }: Ticket,
    entry: Content & Lifetime & { bytes: number },
    now: number,
  ): void {
    const { bytes } = entry;
    const evicted = this.database.transaction(() => {
      // An entry that is refreshed before it expires keeps its hit count.
      const hits = 'code' in this.find(slot) ? 0 : this.entries.hitsOf(slot.id);
      this.entries.remove({ code: 'expired' }, 'id = ?', slot.id);
      const count = this.eviction.makeRoom(this.#limits, { entries: 1, bytes }, now, {
        most: this.#isShrinking ? 1 : Infinity,
      });
      this.entries.add(slot, { ...entry, fetchedAt: startedAt, hits }, now);
      return count;
    });
    if (evicted > 0) this.emit('evicted', evicted);
  }

  /** Clears the entries that match the filter, and resolves to how many. Other calls are served meanwhile. */
  async clear(filter: Filter): Promise<number> {
    if (filter.ids || this.listing.takesWholeGenerations(filter))
      return this.invalidation.clear(filter);
    const reason: Reason = { code: 'cleared' };
    // A search covers only the entries that exist as it begins, so none may be stored until the clear has finished.
    const hold: OpenWrite = {
      reason,
      scopeOn: (server) => ((filter.server ?? server) === server ? { server } : undefined),
      widen() {},
    };
    if (filter.search || filter.narrowing) this.#fence.writes.add(hold);
    try {
      return await this.removeMatching(filter, reason, () =>
        this.invalidation.finishClear(filter, reason, () => this.database.touch()),
      );
    } finally {
      this.#fence.writes.delete(hold);
    }
  }

  /** Why a fetch's answer may be outdated by now, if it may. */
  whyOutdated(ticket: Ticket): Reason | undefined {
    return this.#fence.notCacheable(ticket);
  }

  isFetching({ id }: Slot): boolean {
    return this.#fence.tickets.values().some(({ slot, overtaken }) => slot.id === id && !overtaken);
  }

  endFetch(ticket: Ticket): void {
    this.#fence.tickets.delete(ticket);
  }

  /** Begins to evict what no longer fits, with other calls served between batches. */
  setLimits(limits: Limits): void {
    this.#limits = limits;
    if (!this.#isShrinking) this.shrunk = this.#shrink();
  }

  async #shrink(): Promise<void> {
    const pace = pacer();
    this.#isShrinking = true;
    try {
      for (; this.database.isOpen; await pace()) {
        const evicted = this.database.ifPossible(() =>
          this.eviction.makeRoom(this.#limits, { entries: 0, bytes: 0 }, this.now(), {
            most: BATCH_ENTRIES,
          }),
        );
        if (!evicted) return;
        this.emit('evicted', evicted);
        this.emit('change');
      }
    } finally {
      this.#isShrinking = false;
    }
  }

  override close(): void {
    this.#packer.close();
    this.writes.close();
    super.close();
  }
}
