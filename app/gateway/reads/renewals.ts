import { LRUCache } from 'lru-cache';
import type { Cache } from '../../cache/cache.ts';
import type { Entry, Slot } from '../../cache/slot.ts';
import type { Config } from '../../config/schema.ts';
import { HINTED_READS } from '../../policy/plan.ts';
import { CallWindow } from '../../runtime/call-window.ts';
import type { Clock } from '../../runtime/clock.ts';
import { Refusal } from '../../runtime/errors.ts';
import { parseObject } from '../../text/json.ts';
import { toolCall, type Call, type Route } from '../call.ts';
import type { NamedCalls } from '../named-calls.ts';
import type { Pipeline } from '../pipeline.ts';
import { errorIn } from '../report.ts';

const LONGEST_TIMER_MS = 2 ** 31 - 1;
const WATCHED_ENTRIES = 2000;
const REMEMBERED_CALLS = 300;

interface Parts {
  pipeline: Pipeline;
  namedCalls: NamedCalls;
  cache: Cache;
  clock: Clock;
  config(): Pick<Config, 'preheat' | 'staleCheck'>;
}

/** Refetches entries, for two opt-in features, preheating and staleness checks, or because the user asks. */
export class Renewals {
  readonly #parts: Parts;
  /** Keyed by entry serial, so the hit count starts from zero each time a key is fetched again. */
  readonly #watched = new LRUCache<number, { hits: number; cancel?: () => void }>({
    max: WATCHED_ENTRIES,
    dispose: ({ cancel }) => cancel?.(),
  });
  readonly #preheats: CallWindow;
  /** The call that last fetched each entry. An entry of one session or token can be fetched again only as that caller. */
  readonly #fetchedBy = new LRUCache<string, Pick<Route, 'call' | 'channel'>>({
    max: REMEMBERED_CALLS,
  });

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#preheats = new CallWindow(parts.clock);
    parts.pipeline.on('call', (_event, call, { status, entry, entryId, route }) => {
      const channel = route?.channel;
      if (status === 'miss' && entryId && channel) this.#fetchedBy.set(entryId, { call, channel });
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

  /**
   * Fetches an entry again, and resolves to the id under which the answer is kept, if it is. If the session that fetched
   * it is over, the owner makes the call. That may have another key, and the earlier entry is then cleared.
   */
  async fetchAgain(
    entry: Pick<Slot, 'id' | 'server' | 'tool' | 'arguments'>,
    clear: () => Promise<unknown>,
  ): Promise<string | undefined> {
    const { pipeline, namedCalls } = this.#parts;
    const { id, server, tool } = entry;
    const earlier = this.#fetchedBy.get(id);
    if (
      earlier?.channel.connected &&
      !(await pipeline.renew({ ...earlier.call, mode: undefined }, 'revalidate', earlier.channel))
    )
      return id;

    const args = parseObject(entry.arguments);
    const request = Object.hasOwn(HINTED_READS, tool)
      ? { method: tool, params: args }
      : toolCall(tool, args);
    const call: Call = {
      server,
      tool,
      arguments: args,
      request,
      client: 'dashboard',
      mode: 'refresh',
      wantsWhole: true,
    };
    if (await namedCalls.whyWrite(call))
      throw new Refusal('conflict', 'This call no longer counts as a read');
    const { reply, entryId } = await pipeline.call(call);
    if (entryId !== id) await clear();
    if (errorIn(reply) !== undefined)
      throw new Refusal('conflict', 'The server gave an error, which the Activity screen shows');
    return entryId;
  }

  close(): void {
    this.#fetchedBy.clear();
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
