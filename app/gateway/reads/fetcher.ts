import type { Cache } from '../../cache/cache.ts';
import type { Ticket } from '../../cache/invalidation/fence.ts';
import type { Validators } from '../../cache/slot.ts';
import { firstChange, isAbsent } from '../../cache/validation/file-validator.ts';
import { LARGE_MESSAGE_BYTES } from '../../text/message-limits.ts';
import { NoAnswer, type Answer } from '../../protocol/messages.ts';
import type { Reason } from '../../protocol/reasons.ts';
import { inOwnTurn, nextTurns, type Clock } from '../../runtime/clock.ts';
import type { Reply, Read } from '../call.ts';
import { Coalescer, type SharedRequest } from './coalescing.ts';
import { contentOf, lifetimeOf, tooQuick, unfinishedWork } from './storable.ts';

export interface Fetched {
  reply: Reply;
  /** The reply's result as JSON, if it was serialized in order to be stored. */
  json?: string | Buffer;
  /** Why the reply was not stored. */
  notCacheable?: Reason;
}

interface Terms {
  ticket: Ticket;
  validators?: Validators;
  instanceKey: string;
}

/** Resolves to true if the existing entry is to stay, although this reply could replace it. */
export type KeepsEntry = (reply: Answer, json: string) => Promise<boolean>;

const CANCELLED: Fetched = { reply: { failure: new NoAnswer('The call was cancelled') } };

/** Sends reads to their servers, merges identical ones, and stores the answers that may be stored. */
export class Fetcher {
  readonly #cache: Cache;
  readonly #clock: Clock;
  readonly #coalescer = new Coalescer<Terms, Fetched>();
  closed = false;

  constructor(cache: Cache, clock: Clock) {
    this.#cache = cache;
    this.#clock = clock;
  }

  /** Whether a fetch that this read could share is in flight. */
  isInFlight(read: Read): boolean {
    return this.#find(read) !== undefined;
  }

  /**
   * Waits for a fetch in flight that this read can share. Returns undefined when there is none. Resolves to
   * undefined if another instance gave an answer that was not stored, as that may be its own failure or state.
   */
  join(read: Read): Promise<Fetched | undefined> | undefined {
    const request = this.#find(read);
    return request?.wait(read.call).then((fetched) => {
      if (!fetched) return CANCELLED;
      return fetched.notCacheable && request.terms.instanceKey !== read.channel.instanceKey
        ? undefined
        : fetched;
    });
  }

  async fetch(read: Read, keepsEntry?: KeepsEntry): Promise<Fetched> {
    const { slot, call, validators, watch } = read;
    const ticket = this.#cache.beginFetch(slot);
    const terms = { ticket, validators, instanceKey: read.channel.instanceKey };
    const shared = this.#coalescer.start(slot.id, terms, async (request) => {
      try {
        const watched = !watch || (await watch.begin());
        const started = this.#clock.steady();
        const reply = await read.send({
          signal: request.signal,
          onProgress: call.onProgress && request.onProgress,
          caller: call.caller,
          repeatable: true,
        });
        const fetchMs = this.#clock.steady() - started;
        watch?.answered(reply);
        const notCacheable = read.unverifiable ?? (watched ? undefined : whyUnwatched(reply, read));
        return notCacheable
          ? { reply, notCacheable }
          : await this.store(read, ticket, reply, fetchMs, keepsEntry);
      } finally {
        this.#cache.endFetch(ticket);
      }
    });
    return (await shared.wait(call)) ?? CANCELLED;
  }

  /**
   * Finds a fetch in flight that this read can share. A fetch that overlapped a write, or began before a file changed,
   * does not qualify, as it may return stale data.
   */
  #find({ slot, validators, unverifiable }: Read): SharedRequest<Terms, Fetched> | undefined {
    return unverifiable
      ? undefined
      : this.#coalescer.find(
          slot.id,
          (other) =>
            !other.ticket.overtaken && firstChange(other.validators, validators) === undefined,
        );
  }

  /** Stores the reply if it is cacheable. The caller must hold the fence ticket until this resolves. */
  async store(
    read: Read,
    ticket: Ticket,
    reply: Reply,
    fetchMs: number,
    keepsEntry?: KeepsEntry,
  ): Promise<Fetched> {
    const lifetime = lifetimeOf(reply, read.fields);
    if ('code' in lifetime) return { reply, notCacheable: lifetime };
    if ('failure' in reply) return { reply, notCacheable: { code: 'error' } };
    const content = { ...contentOf(reply), validators: read.validators, fetchMs };
    const json = content.fault ? undefined : content.value;
    // The ticket is held across the awaits below, so a write during any of them still keeps the answer out of the cache.
    const isLarge = content.value.length >= LARGE_MESSAGE_BYTES;
    if (isLarge) await nextTurns();
    if (keepsEntry && !ticket.overtaken && (await keepsEntry(reply, content.value)))
      return { reply, json, notCacheable: content.fault ? { code: 'error' } : undefined };
    const quick = tooQuick(read.fields, fetchMs);
    if (quick) {
      // An earlier, slower answer must not be served after this newer one.
      const earlier = this.#cache.find(read.slot);
      if (!('code' in earlier)) this.#cache.discard(earlier, quick);
      return { reply, json, notCacheable: quick };
    }
    const unfinished = unfinishedWork(read, content.value) ?? unseenFiles(read);
    if (unfinished) return { reply, json, notCacheable: unfinished };

    const packed = isLarge ? await this.#cache.pack(content.value) : undefined;
    if (this.closed) return { reply, json, notCacheable: { code: 'server-changed' } };
    if (!read.isCurrent()) return { reply, json, notCacheable: { code: 'rule-changed' } };
    const notCacheable = this.#cache.store(ticket, { ...content, packed }, lifetime);
    if (!notCacheable) read.share?.(content, lifetime);
    if (!isLarge || !json) return { reply, json, notCacheable };
    // Encode in a separate turn of the event loop, so that encoding and sending do not block it in one stretch.
    const bytes = await inOwnTurn(() => Buffer.from(json));
    await nextTurns();
    return { reply, json: bytes, notCacheable };
  }
}

function whyUnwatched(reply: Reply, { fields }: Read): Reason {
  const lifetime = lifetimeOf(reply, fields);
  return 'code' in lifetime ? lifetime : { code: 'unwatched' };
}

/**
 * Returns a reason not to cache if a file that the read depends on does not exist for Larder. The server then has its
 * own mounts or base folder, so Larder would not see that file change.
 */
export function unseenFiles({ required = [], validators = {} }: Read): Reason | undefined {
  const missing = required.find((places) => places.every((path) => isAbsent(validators[path])));
  return missing && { code: 'unprovable', detail: `Larder finds no ${missing[0]}` };
}
