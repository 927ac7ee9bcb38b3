import { z } from 'zod';
import type { Cache } from '../cache/cache.ts';
import { TEAM_STAMP, type Content, type Lifetime, type Slot } from '../cache/slot.ts';
import { messageOf } from '../runtime/errors.ts';
import type { Notices } from '../runtime/notices.ts';
import { DecryptionError } from '../secrets/cipher.ts';
import { parseObject } from '../text/json.ts';
import type { Envelope } from './envelope.ts';
import { FETCH } from './scripts.ts';
import type { Team } from './team.ts';

/** A larger answer is not shared, as it would delay the freshness checks queued behind it on the Redis connection. */
const MAX_SHARED_CHARACTERS = 1024 * 1024;

const sharedSchema = z.object({
  value: z.string(),
  fault: z.string().optional(),
  fetchMs: z.number(),
  ttlMs: z.number(),
  graceMs: z.number(),
});

interface Parts {
  team: Team;
  cache: Cache;
  envelope: Envelope;
  notices: Notices;
}

type Place = Pick<Slot, 'id' | 'policy'>;

/**
 * A second cache tier in Redis, behind the local one. Each key includes the entry's stamp (see `Team.stampOf`), which
 * every invalidation changes, so an invalidated entry is never found.
 */
export class SharedCache {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Copies the entry from Redis into the local cache, unless the local cache already has a fresh one. */
  async adopt(slot: Slot, stamp: string): Promise<void> {
    const { cache } = this.#parts;
    const held = cache.find(slot);
    if (
      !('code' in held) &&
      held.validators?.[TEAM_STAMP] === stamp &&
      held.expiresAt > cache.now()
    )
      return;
    const shared = await this.find(slot, stamp);
    // `beginFetch` would supersede a local fetch in flight, which could then not be stored or joined by other calls.
    if (!shared || cache.isFetching(slot)) return;
    const { ttlMs, graceMs, leftMs, ...content } = shared;
    const ticket = cache.beginFetch(slot);
    // The entry's age comes from its remaining TTL in Redis, so that the Larders' clocks need not agree.
    ticket.startedAt -= Math.max(0, Math.ceil(ttlMs - leftMs));
    cache.store(ticket, { ...content, validators: { [TEAM_STAMP]: stamp } }, { ttlMs, graceMs });
    cache.endFetch(ticket);
  }

  async find(
    slot: Place,
    stamp: string,
  ): Promise<(Content & Lifetime & { leftMs: number }) | undefined> {
    const { team, envelope, notices } = this.#parts;
    const place = this.#placeOf(slot, stamp);
    const [text, leftMs = 0] =
      (await team.send<[string, number]>(['EVAL', FETCH, '1', place])) ?? [];
    if (!text || leftMs <= 0) return undefined;
    try {
      const shared = sharedSchema.parse(envelope.unwrap(text, place));
      parseObject(shared.value);
      return { ...shared, leftMs };
    } catch (error) {
      notices.raise(
        'team-key',
        'warning',
        `An entry in Redis was not used: ${error instanceof DecryptionError ? error.message : 'it is damaged'}.`,
      );
      return undefined;
    }
  }

  publish(slot: Slot, stamp: string, { value, fault, fetchMs }: Content, lifetime: Lifetime): void {
    const { team, envelope, notices } = this.#parts;
    const leftMs = Math.floor(lifetime.ttlMs - fetchMs);
    if (value.length > MAX_SHARED_CHARACTERS || leftMs <= 0) return;
    try {
      const place = this.#placeOf(slot, stamp);
      const text = envelope.wrap({ value, fault, fetchMs, ...lifetime }, place, slot);
      if (text) void team.send(['SET', place, text, 'PX', String(leftMs)]);
    } catch (error) {
      notices.raise('team-key', 'warning', `Nothing is put into Redis: ${messageOf(error)}.`);
    }
  }

  #placeOf({ id, policy }: Place, stamp: string): string {
    return this.#parts.team.keyOf('entry', id, policy, stamp);
  }
}
