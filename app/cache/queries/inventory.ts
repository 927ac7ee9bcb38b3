import type { Cache } from '../cache.ts';
import type { EntryStore } from '../entries/entry-store.ts';
import type { StoredValues } from '../store/stored.ts';
import { STORE } from '../store/value.ts';
import type { Filter } from './filter.ts';
import { comparing, type ListedEntry, type Page } from './listing.ts';

/** The proxied entries and the stored values, as one list. */
export class Inventory {
  readonly stores: EntryStore[];
  readonly proxied: Cache;
  readonly #stored: StoredValues;

  constructor(cache: Cache, stored: StoredValues) {
    this.proxied = cache;
    this.#stored = stored;
    this.stores = [cache, stored];
  }

  totals(partition?: string) {
    const proxied = this.proxied.listing.totals({ partition });
    const stored = this.#stored.listing.totals({ partition });
    return {
      entries: proxied.entries + stored.entries,
      bytes: proxied.bytes + stored.bytes,
      stored,
    };
  }

  /** How many entries match the filter, how many of those are stored values, and one page of them. */
  async list(
    filter: Filter,
    page: Page,
    signal?: AbortSignal,
  ): Promise<{ total: number; stored: number; entries: ListedEntry[] }> {
    const searched = await Promise.all(
      this.stores.map(async (store) => {
        const { listing } = store;
        const own = await store.resolve(filter, signal);
        return { listing, own, count: await listing.countOnThread(own) };
      }),
    );
    const [proxied = 0, stored = 0] = searched.map(({ count }) => count);
    const { offset, limit } = page;
    // However the two sorted lists interleave, at least this many rows of each come before the page.
    const skipped = [Math.max(0, offset - stored), Math.max(0, offset - proxied)];
    const parts = searched.map(async ({ listing, own, count }, index) => {
      const from = skipped[index] ?? 0;
      return count === 0
        ? []
        : listing.list(own, { ...page, offset: from, limit: offset + limit - from });
    });
    const rows = (await Promise.all(parts)).flat();
    const first = offset - Math.min(proxied, skipped[0] ?? 0) - Math.min(stored, skipped[1] ?? 0);
    return {
      total: proxied + stored,
      stored,
      entries: rows.toSorted(comparing(page)).slice(first, first + limit),
    };
  }

  detail(id: string): (ListedEntry & { value: string }) | undefined {
    return this.proxied.listing.detail(id) ?? this.#stored.listing.detail(id);
  }

  /** Stored values are cleared only if the filter asks for them explicitly: by id, or with `@store` as the server. */
  async clear(filter: Filter): Promise<number> {
    const named = filter.server === STORE || filter.ids;
    const stored = named ? await this.#stored.clear(filter) : 0;
    return stored + (await this.proxied.clear(filter));
  }
}
