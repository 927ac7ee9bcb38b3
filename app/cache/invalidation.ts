import type { Database } from '../database/database.ts';
import type { Reason } from '../reasons.ts';
import type { Entries } from './entries.ts';
import { covers, type Fence, type OpenWrite, type Scope } from './fence.ts';
import { conditionOf, mayTake, type Filter } from './filter.ts';
import type { ListedEntry, Listing } from './listing.ts';
import type { Shelves } from './shelves.ts';

interface Parts {
  database: Database;
  shelves: Shelves;
  entries: Entries;
  listing: Listing;
  fence: Fence;
  now(): number;
  changed(): void;
}

export interface Write {
  /** Its caller has been given an error, but it may still land. */
  lostTrack(): void;
  /** It has landed, or never will. */
  end(): void;
}

/** How one operation's entries are to be kept from now on. */
export interface Revision {
  policy: string;
  /** The entry's new TTL, or why it cannot stay. */
  judge(entry: ListedEntry): { ttlMs: number } | Reason;
}

/** Every way in which entries end early. Each is on the disk before its method returns. */
export class Invalidation {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Call before a write is sent. Drops its scope, and stores nothing there until it ends. */
  beginWrite(scope: Scope, tool: string): Write {
    const { database, shelves, fence } = this.#parts;
    const written: Reason = { code: 'written', detail: tool };
    const write: OpenWrite = { scope, reason: { code: 'write-open', detail: tool } };
    const overtake = () => fence.overtake(write.reason, (slot) => covers(write.scope, slot));

    if (shelves.find(scope.server)) database.durably(() => shelves.end(scope.server, written));
    fence.writes.add(write);
    overtake();
    return {
      lostTrack() {
        write.reason = { code: 'write-unsettled', detail: tool };
        overtake();
      },
      end() {
        if (fence.writes.delete(write)) overtake();
      },
    };
  }

  /** Drops the entries that the filter takes, and returns how many. */
  clear(filter: Filter, reason: Reason = { code: 'cleared' }): number {
    const { database, shelves, entries, listing, fence } = this.#parts;
    fence.overtake(reason, (slot) => mayTake(filter, slot));
    const { sql, values } = conditionOf(filter, this.#parts.now());
    const { server, ...narrower } = filter;
    const removed = database.durably(() => {
      if (Object.values(narrower).some((value) => value !== undefined)) {
        return entries.remove(reason, sql, ...values);
      }
      const count = listing.count(filter);
      for (const name of server === undefined ? shelves.servers() : [server])
        shelves.end(name, reason);
      return count;
    });
    this.#parts.changed();
    return removed;
  }

  /** Drops the entries of every server but these. */
  keepOnly(servers: string[], reason: Reason): void {
    for (const server of this.#parts.shelves.servers()) {
      if (!servers.includes(server)) this.clear({ server }, reason);
    }
  }

  /** Brings a server's entries, and its fetches under way, in line with today's rules. */
  revise(server: string, revisionOf: (tool: string) => Revision): void {
    const { database, entries, listing, fence } = this.#parts;
    fence.overtake(
      { code: 'rule-changed' },
      (slot) => slot.server === server && slot.policy !== revisionOf(slot.tool).policy,
    );
    const now = this.#parts.now();
    for (const { tool, policy } of listing.policies(server)) {
      const revision = revisionOf(tool);
      if (policy === revision.policy) continue;
      database.durably(() => {
        for (const entry of listing.storedUnder(server, tool, policy)) {
          // A longer TTL does not bring back what has expired.
          const verdict =
            entry.expiresAt > now ? revision.judge(entry) : ({ code: 'expired' } as const);
          if ('code' in verdict) entries.remove(verdict, 'id = ?', entry.id);
          else entries.retime(entry.id, revision.policy, verdict.ttlMs);
        }
      });
      this.#parts.changed();
    }
  }
}
