import { LRUCache } from 'lru-cache';
import type { Cache } from '../../cache/cache.ts';
import type { Ticket } from '../../cache/invalidation/fence.ts';
import type { Validators } from '../../cache/slot.ts';
import { firstChange } from '../../cache/validation/file-validator.ts';
import { PREFETCH_LIFETIME_MS } from '../../policy/prefetch/budget.ts';
import { unfinishedIn } from '../../policy/unfinished.ts';
import { serializeResult } from '../../protocol/result-json.ts';
import type { Clock } from '../../runtime/clock.ts';
import type { Call, Outcome, Read, Reply } from '../call.ts';
import { Coalescer } from './coalescing.ts';
import { unseenFiles, type Fetcher } from './fetcher.ts';
import { tooQuick, whyNotCacheable } from './storable.ts';
import { isOverloaded } from '../prefetch/backoff.ts';
import { errorIn } from '../report.ts';

const MAX_ANSWERS = 200;
/** How long after its fetch began an answer that says that work is unfinished may still be used, once. */
const UNFINISHED_MS = 2000;
const MAX_CHARACTERS = 16 * 1024 * 1024;

interface Terms {
  ticket: Ticket;
  validators?: Validators;
}

interface Held extends Terms {
  reply: Reply;
  fetchMs: number;
  isUnfinished: boolean;
  cancelTimer(): void;
  /** A call has claimed this answer, and is responsible for releasing its ticket. */
  taken?: boolean;
}

/**
 * Holds prefetched answers until a client asks for them. Each stays in memory and keeps its fence ticket, so anything
 * that would invalidate a fetch in flight also invalidates it. It becomes a cache entry only when it is first used.
 */
export class PrefetchedAnswers {
  readonly #cache: Cache;
  readonly #fetcher: Fetcher;
  readonly #clock: Clock;
  /** The tickets of all prefetches that are in flight or held. */
  readonly #tickets = new Set<Ticket>();
  readonly #inFlight = new Coalescer<Terms & { instanceKey: string }, Reply>();
  readonly #held = new LRUCache<string, Held>({
    max: MAX_ANSWERS,
    maxSize: MAX_CHARACTERS,
    dispose: (held) => {
      held.cancelTimer();
      this.#tickets.delete(held.ticket);
      if (!held.taken) this.#cache.endFetch(held.ticket);
    },
  });

  constructor(cache: Cache, fetcher: Fetcher, clock: Clock) {
    this.#cache = cache;
    this.#fetcher = fetcher;
    this.#clock = clock;
  }

  /** Returns undefined, having sent nothing, when the read is being fetched already or its answer could not be used. */
  fetch(read: Read): Promise<Reply | undefined> | undefined {
    const { slot, validators, call } = read;
    if (read.unverifiable ?? unseenFiles(read) ?? this.#cache.isFetching(slot)) return undefined;
    const ticket = this.#cache.beginFetch(slot);
    if (this.#cache.whyOutdated(ticket)) {
      this.#cache.endFetch(ticket);
      return undefined;
    }
    this.#tickets.add(ticket);
    const request = this.#inFlight.start(
      slot.id,
      { ticket, validators, instanceKey: read.channel.instanceKey },
      async ({ onProgress }) => {
        try {
          const started = this.#clock.steady();
          const reply = await read.send({ caller: call.caller, onProgress, background: true });
          this.#hold(read, { ticket, validators, reply, fetchMs: this.#clock.steady() - started });
          return reply;
        } finally {
          if (this.#held.peek(slot.id)?.ticket !== ticket) {
            this.#tickets.delete(ticket);
            this.#cache.endFetch(ticket);
          }
        }
      },
    );
    return request.wait({});
  }

  /**
   * Answers a real call from a prefetch, waiting for it if it is still in flight. Returns undefined at once when there
   * is no prefetch, and resolves to undefined when the prefetch gave no usable answer.
   */
  claim(read: Read): Promise<Outcome | undefined> | undefined {
    const hit = this.#take(read, 'hit');
    if (hit) return hit;
    const request = this.#inFlight.find(read.slot.id, (terms) => this.#isCurrent(terms, read));
    return request?.wait(read.call).then((reply) => {
      if (!reply) return undefined;
      const { terms } = request;
      const isAnswer =
        isOwnError(reply) &&
        terms.instanceKey === read.channel.instanceKey &&
        this.#isCurrent(terms, read);
      return isAnswer
        ? { status: 'merged', prefetched: true, reason: { code: 'merged' }, reply }
        : this.#take(read, 'merged');
    });
  }

  /** Discards the answers of this call's tool, whether they are held or still under way. */
  discard({ server, tool }: Call): void {
    for (const ticket of this.#tickets)
      if (ticket.slot.server === server && ticket.slot.tool === tool)
        ticket.overtaken ??= { code: 'superseded' };
  }

  close(): void {
    this.#held.clear();
  }

  #hold(
    { slot, fields, isCurrent }: Read,
    answer: Omit<Held, 'cancelTimer' | 'isUnfinished'>,
  ): void {
    const { reply, ticket } = answer;
    if (
      !('result' in reply) ||
      whyNotCacheable(reply) ||
      tooQuick(fields, answer.fetchMs) ||
      ticket.overtaken ||
      !isCurrent() ||
      this.#fetcher.closed
    )
      return;
    const json = serializeResult(reply.result);
    if (json.length > MAX_CHARACTERS) return;
    const isUnfinished = unfinishedIn(json) !== undefined;
    const cancelTimer = this.#clock.after(PREFETCH_LIFETIME_MS, () => this.#held.delete(slot.id));
    this.#held.set(slot.id, { ...answer, isUnfinished, cancelTimer }, { size: json.length });
  }

  #take(read: Read, status: 'hit' | 'merged'): Promise<Outcome> | undefined {
    const held = this.#held.get(read.slot.id);
    if (!held) return undefined;
    const ageMs = Math.max(0, this.#cache.now() - held.ticket.startedAt);
    // A call that has waited for the answer gets it however long that took, as with any merged call.
    const isFresh = held.isUnfinished
      ? ageMs <= UNFINISHED_MS
      : status === 'merged' || ageMs < Math.min(PREFETCH_LIFETIME_MS, read.fields.ttl * 1000);
    held.taken = isFresh && this.#isCurrent(held, read);
    this.#held.delete(read.slot.id);
    if (!held.taken) return undefined;
    const { ticket, reply, fetchMs } = held;
    // Nobody asked for it at the time, so an unfinished answer is not stored even for a trusted tool.
    const fields = held.isUnfinished ? { ...read.fields, trusted: false } : read.fields;
    return this.#fetcher
      .store({ ...read, fields }, ticket, reply, fetchMs)
      .finally(() => this.#cache.endFetch(ticket))
      .then(({ json, notCacheable }) => ({
        status,
        prefetched: true,
        reply,
        json,
        fetchMs,
        ...(status === 'hit' ? { ageMs } : { reason: { code: 'merged' } }),
        entryId: notCacheable ? undefined : read.slot.id,
      }));
  }

  #isCurrent({ ticket, validators }: Terms, read: Read): boolean {
    return (
      !read.unverifiable &&
      !this.#cache.whyOutdated(ticket) &&
      firstChange(validators, read.validators) === undefined
    );
  }
}

/** Whether the reply is a tool's error that a second try would get too. An error about overload is not. */
function isOwnError(reply: Reply): boolean {
  return 'result' in reply && reply.result.isError === true && !isOverloaded(errorIn(reply));
}
