import { randomBytes } from 'node:crypto';
import type { Cache } from '../../cache/cache.ts';
import type { Ticket } from '../../cache/invalidation/fence.ts';
import { keyOf, type Entry, type Slot } from '../../cache/slot.ts';
import type { Config } from '../../config/schema.ts';
import type { Grant } from '../../protocol/caller.ts';
import type { Reason } from '../../protocol/reasons.ts';
import type { SharedCache } from '../../team/shared-cache.ts';
import type { Team } from '../../team/team.ts';

export const RESULTS = '@results';
const LIFETIME = { ttlMs: 15 * 60_000, graceMs: 0 };
const PAGES_TAG = 'pages';
/** In Redis, pages are found by their handle alone. */
const UNSTAMPED = { policy: '', stamp: '' };

/**
 * The call that the pages came from. For a read of a shared server, `stamped` holds the team's stamp (a digest of its
 * invalidation counters), with the id and tags that are needed to compute it again.
 */
export interface Origin extends Pick<Slot, 'server' | 'tool' | 'partition'> {
  stamped?: Pick<Slot, 'id' | 'tags'> & { stamp: string };
}

/**
 * A slot for the pages of a call's result. It is reserved before the call, so that a write during the
 * call invalidates it.
 */
export interface Reservation {
  handle: string;
  ticket: Ticket;
  origin: Origin;
}

interface Kept {
  content: { type: 'text'; text: string }[];
  origin: Origin;
}

export function pagesByRule({ rules, files }: Config): boolean {
  return files.maxResponseTokens !== undefined || rules.some(({ maxTokens }) => maxTokens);
}

/** Stores the pages of long results as cache entries. A read's pages are invalidated by the same writes as its entry. */
export class Pages {
  readonly #cache: Cache;
  readonly #team: Team;
  readonly #sharedCache: SharedCache;

  constructor(cache: Cache, team: Team, sharedCache: SharedCache) {
    this.#cache = cache;
    this.#team = team;
    this.#sharedCache = sharedCache;
  }

  reserve(like: Omit<Slot, 'id'>, origin: Origin): Reservation {
    const handle = randomBytes(8).toString('hex');
    const slot = {
      ...like,
      id: idOf(handle),
      partition: origin.partition,
      tags: [...like.tags, PAGES_TAG],
    };
    return { handle, origin, ticket: this.#cache.beginFetch(slot) };
  }

  /** Stores the pages, and returns whether that succeeded. */
  keep({ ticket, origin }: Reservation, pages: string[]): boolean {
    const kept: Kept = { content: pages.map((text) => ({ type: 'text', text })), origin };
    const content = { value: JSON.stringify(kept), fetchMs: 0 };
    if (this.#cache.store(ticket, content, LIFETIME)) return false;
    if (this.#team.shares(origin.server))
      this.#sharedCache.publish(
        { ...ticket.slot, ...UNSTAMPED },
        UNSTAMPED.stamp,
        content,
        LIFETIME,
      );
    return true;
  }

  release({ ticket }: Reservation): void {
    this.#cache.endFetch(ticket);
  }

  /** The pages under a handle. Throws a `Denial` if the token may not call the tool that they came from. */
  async read(
    handle: string,
    grant: Grant,
  ): Promise<{ server: string; pages: string[]; entryId?: string } | Reason> {
    const entry = this.#find(handle);
    const unknown = 'code' in entry && entry.code === 'first' && this.#team.active;
    const found =
      (unknown &&
        (await this.#sharedCache.find({ id: idOf(handle), ...UNSTAMPED }, UNSTAMPED.stamp))) ||
      entry;
    if ('code' in found) return found;
    const { content, origin } = JSON.parse(found.value) as Kept;
    if ((origin.partition ?? '') !== grant.partition) return { code: 'first' };
    const denial = grant.denialOf(origin.server, origin.tool);
    if (denial) throw denial;
    const now = origin.stamped && (await this.#team.stampOf({ ...origin, ...origin.stamped }));
    if (now !== origin.stamped?.stamp)
      return typeof now === 'object' ? now : { code: 'team-changed' };
    const pages = content.map(({ text }) => text);
    const { server } = origin;
    if ('code' in entry) return { server, pages };
    this.#cache.countHit(entry);
    return { server, pages, entryId: entry.id };
  }

  /** Whether a handle is good for long enough to be given out again. */
  lasts(handle: string): boolean {
    const entry = this.#find(handle);
    return !('code' in entry) && entry.expiresAt - this.#cache.now() > LIFETIME.ttlMs / 2;
  }

  #find(handle: string): Entry | Reason {
    return this.#cache.find({ id: idOf(handle), server: RESULTS });
  }
}

function idOf(handle: string): string {
  return keyOf(RESULTS, handle);
}
