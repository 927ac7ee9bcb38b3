import type { Cache } from '../cache/cache.ts';
import type { Slot } from '../cache/slot.ts';
import type { Clock } from '../clock.ts';
import { parseObject } from '../json.ts';
import type { Reason } from '../reasons.ts';
import type { Backend } from '../upstream/backend.ts';
import { ask, type Call, type Outcome } from './call.ts';
import { Fetch } from './fetch.ts';
import { isPersonal, objectionTo } from './storable.ts';

export interface Read {
  backend: Backend;
  call: Call;
  slot: Slot;
  ttl: number;
}

/** The path of a read: from the cache, from a fetch under way, or from the server. */
export class Reads {
  readonly #cache: Cache;
  readonly #clock: Clock;
  readonly #underWay = new Map<string, Fetch>();

  constructor(cache: Cache, clock: Clock) {
    this.#cache = cache;
    this.#clock = clock;
  }

  /** The hit, or the reason that there is none. */
  fromCache({ slot }: Read): Outcome | Reason {
    const entry = this.#cache.lookUp(slot);
    if ('code' in entry) return entry;
    return {
      status: 'hit',
      reply: { result: parseObject(entry.value) },
      entryId: entry.id,
      ageMs: this.#cache.now() - entry.fetchedAt,
      fetchMs: entry.fetchMs,
    };
  }

  async answer(read: Read): Promise<Outcome> {
    const cached = this.fromCache(read);
    if ('status' in cached) return cached;

    const { slot, call } = read;
    const underWay = this.#underWay.get(slot.id);
    if (underWay?.joinable) {
      const { reply } = await underWay.wait(call);
      if (!isPersonal(reply))
        return { status: 'merged', reply, reason: { code: 'merged' }, entryId: slot.id };
    }
    const { reply, objection } = await this.#fetch(read).wait(call);
    return {
      status: 'miss',
      reply,
      reason: objection ?? cached,
      entryId: objection ? undefined : slot.id,
    };
  }

  #fetch({ backend, call, slot, ttl }: Read): Fetch {
    const ticket = this.#cache.beginFetch(slot);
    const fetch = new Fetch(ticket, call.onProgress !== undefined, async (options) => {
      const started = this.#clock.steady();
      try {
        const reply = await ask(backend, call.request, { ...options, repeatable: true });
        const fetchMs = this.#clock.steady() - started;
        const objection =
          objectionTo(reply) ??
          ('result' in reply
            ? this.#cache.store(ticket, JSON.stringify(reply.result), ttl * 1000, fetchMs)
            : undefined);
        return { reply, objection };
      } finally {
        this.#cache.endFetch(ticket);
        if (this.#underWay.get(slot.id)?.ticket === ticket) this.#underWay.delete(slot.id);
      }
    });
    this.#underWay.set(slot.id, fetch);
    return fetch;
  }
}
