import type { Reason } from '../protocol/reasons.ts';
import { EntryStore } from './entries/entry-store.ts';
import type { Packed } from './entries/packer.ts';
import type { Filter } from './queries/filter.ts';
import { keyOf, type Slot } from './slot.ts';

export const WHOLE_RESULT_HOURS = 24;
const LIFETIME = { ttlMs: WHOLE_RESULT_HOURS * 3_600_000, graceMs: 0 };
const LIMITS = { maxEntries: 100_000, maxBytes: 256 * 1024 * 1024 };

/** The call that a result answered. */
export interface Answered extends Pick<Slot, 'server' | 'tool' | 'arguments' | 'partition'> {
  handle: string;
  /** When the server gave the result. */
  at: number;
  /** The cache entry that holds it too. Clearing that entry removes it here. */
  entryId: string | undefined;
}

/**
 * The whole results behind shortened ones, by handle. They are apart from the cache's entries, because a handle names what
 * was answered then, and so no write invalidates it.
 */
export class WholeResults extends EntryStore {
  /** Returns whether it is on the disk. */
  keep(answered: Answered, value: string, packed?: Packed): boolean {
    const { handle, at, entryId = '', ...call } = answered;
    const now = this.now();
    const id = idOf(handle);
    const bytes = Buffer.byteLength(value) + Buffer.byteLength(call.arguments);
    if (bytes > LIMITS.maxBytes) return false;
    try {
      this.database.transaction(() => {
        this.entries.remove({ code: 'replaced' }, 'id = ?', id);
        this.eviction.makeRoom(LIMITS, { entries: 1, bytes }, now);
        const entry = { value, packed, bytes, hits: 0, fetchMs: 0, fetchedAt: at, ...LIFETIME };
        this.entries.add({ ...call, id, policy: entryId, tags: [] }, entry, now);
        this.renew(answered);
      });
      return this.database.onDisk;
    } catch {
      // The result is sensitive, and no key could be saved to encrypt it with.
      this.generations.forget();
      return false;
    }
  }

  /** The same result has been answered again, so its lifetime starts again. Returns false if it is no longer held. */
  renew({ handle, server, at, entryId = '' }: Answered): boolean {
    const now = this.now();
    const renewed = this.database.get(
      `UPDATE entries SET fetched_at = max(fetched_at, ?1), used_at = ?2, expires_at = ?3, discard_at = ?3, policy = ?4
       WHERE id = ?5 AND shelf = ?6 RETURNING 1`,
      at,
      now,
      now + LIFETIME.ttlMs,
      entryId,
      idOf(handle),
      this.generations.find(server) ?? 0,
    );
    return renewed !== undefined && this.database.onDisk;
  }

  /** A handle of another partition counts as unknown. */
  async read(
    handle: string,
    partition: string,
  ): Promise<
    (Pick<Answered, 'server' | 'tool' | 'arguments' | 'at'> & { value: string }) | Reason
  > {
    const id = idOf(handle);
    const [listed] = this.listing.where('id = ?', id);
    if (listed && listed.partition !== partition) return { code: 'first' };
    const entry = this.find({ id, server: listed?.server ?? '' });
    // It is read too rarely to be worth memory, and `renew` changes only its row.
    this.entries.memory.delete(id);
    if ('code' in entry) return entry;
    const value = entry.large ? (await entry.large.read())?.toString() : entry.value;
    if (!listed || value === undefined) return { code: 'damaged' };
    const { server, tool, arguments: args } = listed;
    return { server, tool, arguments: args, at: entry.fetchedAt, value };
  }

  /** Takes the filter of a clear of cache entries. */
  async clear(filter: Filter): Promise<void> {
    const reason: Reason = { code: 'cleared' };
    const { ids, server } = filter;
    if (!ids && !this.listing.takesWholeGenerations(filter)) {
      await this.removeMatching(filter, reason, () =>
        this.database.durably(() => this.database.touch()),
      );
      return;
    }
    const servers = this.generations.servers().filter((own) => (server ?? own) === own);
    if (servers.length === 0) return;
    this.database.durably(() => {
      const ofEntries = 'policy IN (SELECT value FROM json_each(?))';
      if (ids) this.entries.remove(reason, ofEntries, JSON.stringify(ids));
      else for (const own of servers) this.generations.end(own, reason);
    });
  }
}

function idOf(handle: string): string {
  return keyOf('whole result', handle);
}
