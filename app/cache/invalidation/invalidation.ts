import type { Database } from '../../database/database.ts';
import type { Reason } from '../../protocol/reasons.ts';
import type { Entries } from '../entries/entries.ts';
import type { Generations } from '../entries/generations.ts';
import type { Tags } from '../entries/tags.ts';
import { conditionOf, mayMatch, type Filter } from '../queries/filter.ts';
import type { ListedEntry, Listing } from '../queries/listing.ts';
import type { Lifetime } from '../slot.ts';
import { covers, type Fence, type Scope } from './fence.ts';
import type { WriteVersions } from './write-versions.ts';

/** How many of a tag's entries are deleted at once. Most tags have one or two, and the sweep deletes any others. */
const DELETED_AT_ONCE = 8;

interface Parts {
  database: Database;
  generations: Generations;
  tags: Tags;
  entries: Entries;
  listing: Listing;
  fence: Fence;
  versions: WriteVersions;
  changed(): void;
  outdated(scope: Scope): void;
}

/** How a change of rules affects one operation's existing entries. */
export interface Revision {
  policy: string;
  /** Why all the entries stored under the `earlier` policy must be removed, if they must. */
  notCacheable(earlier: string): Reason | undefined;
  /** The entry's new lifetime, if it can stay. */
  lifetimeOf(entry: ListedEntry): Lifetime | undefined;
}

/** Every way in which entries are invalidated. Each is on the disk before its method returns. */
export class Invalidation {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Invalidates the entries in a scope, in a time that does not depend on how many there are. */
  drop(scope: Scope, reason: Reason): void {
    const { database, generations, tags, entries } = this.#parts;
    if (generations.find(scope.server) === undefined) return;
    database.durably(() => {
      const generation = generations.find(scope.server);
      if (!scope.tags || generation === undefined) return generations.end(scope.server, reason);
      for (const tag of scope.tags) {
        const dropped = tags.drop(generation, tag, reason);
        if (dropped) entries.removeTagged(dropped, DELETED_AT_ONCE);
      }
    });
  }

  /** Like `drop`, for a change that has already happened: fetches in flight may not store their answers either. */
  invalidate(scope: Scope, reason: Reason): void {
    this.#parts.fence.overtake(reason, (slot) => covers(scope, slot));
    if (!scope.tags) this.#parts.versions.end(scope.server);
    this.drop(scope, reason);
    this.#parts.outdated(scope);
    this.#parts.changed();
  }

  /**
   * Clears the entries that match the filter, in one step, and returns how many. That is quick only for ids, or for all
   * that a server holds. `Cache.clear` takes any filter.
   */
  clear(filter: Filter, reason: Reason = { code: 'cleared' }): number {
    const { generations, entries, listing } = this.#parts;
    const { server } = filter;
    const count = listing.count(filter);
    this.finishClear(filter, reason, () => {
      if (listing.takesWholeGenerations(filter)) {
        for (const name of server === undefined ? generations.servers() : [server])
          generations.end(name, reason);
        return;
      }
      // Delete expired entries too, or they would become valid again if the clock were set back.
      const { sql, values } = conditionOf(filter, -Infinity);
      entries.remove(reason, sql, ...values);
    });
    return count;
  }

  /** Ends a clear: no fetch in flight may store a matching answer, and `remove` and all deletions before it are on disk. */
  finishClear(filter: Filter, reason: Reason, remove: () => void): void {
    const { database, listing, fence, versions } = this.#parts;
    fence.overtake(reason, (slot) => mayMatch(filter, slot));
    for (const name of filter.ids ? listing.serversOf(filter) : [filter.server]) versions.end(name);
    database.durably(remove);
    this.#parts.changed();
  }

  /** Invalidates the entries of every server but these. */
  keepOnly(servers: string[], reason: Reason): void {
    for (const server of this.#parts.generations.servers()) {
      if (!servers.includes(server)) this.invalidate({ server }, reason);
    }
  }

  /** Brings a server's entries, and its calls in flight, in line with the current rules. */
  revise(server: string, revisionOf: (tool: string, earlier: string) => Revision): void {
    const { database, generations, entries, listing, fence } = this.#parts;
    const changed: Reason = { code: 'rule-changed' };
    fence.overtake(
      changed,
      (slot) => slot.server === server && slot.policy !== revisionOf(slot.tool, slot.policy).policy,
    );
    // Writes in flight got their tags from the old rules, so widen them to cover all of the server's entries.
    for (const write of fence.writes) write.widen(server);

    for (const { tool, policy } of listing.policies(server)) {
      const revision = revisionOf(tool, policy);
      if (policy === revision.policy) continue;
      const notCacheable = revision.notCacheable(policy);
      database.durably(() => {
        for (const entry of notCacheable ? [] : listing.storedUnder(server, tool, policy)) {
          const lifetime = revision.lifetimeOf(entry);
          if (lifetime) entries.retime(entry.id, revision.policy, lifetime);
        }
        // Remove the entries still under the old policy. That includes expired ones, which a longer TTL must not revive.
        const left = 'shelf = ? AND tool = ? AND policy = ?';
        entries.remove(notCacheable ?? changed, left, generations.find(server) ?? 0, tool, policy);
      });
      this.#parts.changed();
    }
  }
}
