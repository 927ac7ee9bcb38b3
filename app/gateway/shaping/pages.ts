import { randomBytes } from 'node:crypto';
import type { Cache } from '../../cache/cache.ts';
import type { Ticket } from '../../cache/fence.ts';
import { keyOf, type Entry, type Slot } from '../../cache/slot.ts';
import type { Reason } from '../../reasons.ts';

export const RESULTS = '@results';
export const PAGE_TOOL = 'read_result_page';
const KEPT_MS = 15 * 60_000;
const PAGES_TAG = 'pages';

/** A place for the pages of a call's result, taken before the call so that a write can overtake it. */
export interface Reservation {
  handle: string;
  ticket: Ticket;
}

export function footerOf(handle: string, page: number, pages: number): string {
  const next =
    page < pages
      ? ` For more, call ${PAGE_TOOL} with handle "${handle}" and page ${page + 1}, or with search.`
      : '';
  return `\n[Page ${page} of ${pages}.${next}]`;
}

/** The pages of long results, as entries of the cache. Those of a read end as its own entry would. */
export class Pages {
  readonly #cache: Cache;

  constructor(cache: Cache) {
    this.#cache = cache;
  }

  reserve(like: Omit<Slot, 'id'>): Reservation {
    const handle = randomBytes(8).toString('hex');
    return {
      handle,
      ticket: this.#cache.beginFetch({
        ...like,
        id: idOf(handle),
        tags: [...like.tags, PAGES_TAG],
      }),
    };
  }

  /** Says whether they are kept. */
  keep({ ticket }: Reservation, pages: string[]): boolean {
    const value = JSON.stringify({ content: pages.map((text) => ({ type: 'text', text })) });
    return !this.#cache.store(ticket, { value, fetchMs: 0 }, { ttlMs: KEPT_MS, graceMs: 0 });
  }

  release({ ticket }: Reservation): void {
    this.#cache.endFetch(ticket);
  }

  find(handle: string): Entry | Reason {
    return this.#cache.find({ id: idOf(handle), server: RESULTS });
  }

  /** Whether a handle is good for long enough to be given out again. */
  lasts(handle: string): boolean {
    const entry = this.find(handle);
    return !('code' in entry) && entry.expiresAt - this.#cache.now() > KEPT_MS / 2;
  }
}

export function pagesIn({ value }: Entry): string[] {
  return (JSON.parse(value) as { content: { text: string }[] }).content.map(({ text }) => text);
}

function idOf(handle: string): string {
  return keyOf(RESULTS, handle);
}
