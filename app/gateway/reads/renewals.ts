import { LRUCache } from 'lru-cache';
import type { Cache } from '../../cache/cache.ts';
import type { Entry } from '../../cache/slot.ts';
import type { Config } from '../../config/schema.ts';
import { CallWindow } from '../../runtime/call-window.ts';
import type { Clock } from '../../runtime/clock.ts';
import type { Pipeline } from '../pipeline.ts';

const LONGEST_TIMER_MS = 2 ** 31 - 1;
const WATCHED_ENTRIES = 2000;

interface Parts {
  pipeline: Pipeline;
  cache: Cache;
  clock: Clock;
  config(): Pick<Config, 'preheat' | 'staleCheck'>;
}

/** Refetches entries that are being hit, for two opt-in features: preheating before expiry, and staleness checks. */
export class Renewals {
  readonly #parts: Parts;
  /** Keyed by entry serial, so the hit count starts from zero each time a key is fetched again. */
  readonly #watched = new LRUCache<number, { hits: number; cancel?: () => void }>({
    max: WATCHED_ENTRIES,
    dispose: ({ cancel }) => cancel?.(),
  });
  readonly #preheats: CallWindow;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#preheats = new CallWindow(parts.clock);
    parts.pipeline.on('call', (_event, call, { status, entry, route }) => {
      const channel = route?.channel;
      if (status !== 'hit' || !entry || !channel || entry.fault) return;
      const renew = (cause: 'preheat' | 'check') => void parts.pipeline.renew(call, cause, channel);
      const { preheat, staleCheck } = parts.config();
      if (preheat.enabled)
        this.#countHit(
          entry,
          preheat.minHits,
          () => this.#mayPreheat(call.server, entry) && renew('preheat'),
        );
      if (staleCheck.enabled && Math.random() < staleCheck.share) renew('check');
    });
  }

  close(): void {
    this.#watched.clear();
  }

  #countHit(entry: Entry, minHits: number, preheat: () => unknown): void {
    const watched = this.#watched.get(entry.serial) ?? { hits: 0 };
    this.#watched.set(entry.serial, watched);
    if (++watched.hits < minHits || watched.cancel) return;
    // Early enough for the fetch to finish in time, but never in the first half of the TTL.
    const ttlMs = entry.expiresAt - entry.fetchedAt;
    const lead = Math.min(ttlMs / 2, Math.max(ttlMs / 10, entry.fetchMs * 2));
    const wait = entry.expiresAt - lead - this.#parts.cache.now();
    if (wait > LONGEST_TIMER_MS) return;
    watched.cancel = this.#parts.clock.after(Math.max(0, wait), preheat);
  }

  /** Whether to preheat the entry: it must still be cached, and the per-minute budget must have a call left to take. */
  #mayPreheat(server: string, { id, serial }: Entry): boolean {
    const { cache } = this.#parts;
    const { preheat } = this.#parts.config();
    this.#watched.delete(serial);
    const held = cache.find({ id, server });
    if (!preheat.enabled || 'code' in held || held.serial !== serial) return false;
    return this.#preheats.take(preheat.callsPerMinute);
  }
}
