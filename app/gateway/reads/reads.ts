import { EventEmitter } from 'node:events';
import type { Cache } from '../../cache/cache.ts';
import { SESSION, TEAM_STAMP, type Entry } from '../../cache/slot.ts';
import { firstChange } from '../../cache/validation/file-validator.ts';
import type { Reason } from '../../protocol/reasons.ts';
import type { Clock } from '../../runtime/clock.ts';
import type { RenewalEvent } from '../../telemetry/event.ts';
import type { Call, Reply, Read, Outcome } from '../call.ts';
import { errorIn } from '../report.ts';
import { Fetcher, type KeepsEntry } from './fetcher.ts';
import { PrefetchedAnswers } from './prefetched.ts';
import { CHECK_AFTER_MS, type Probation } from './probation.ts';
import { holdsAnswer, isPersonal, replyIn, tooQuick, unfinishedWork } from './storable.ts';

export function isMiss(found: Entry | Reason): found is Reason {
  return 'code' in found;
}

/** Finds the entry for a read, decides whether it may be served, and fetches it again when it may not. */
export class Reads extends EventEmitter<{ renewal: [RenewalEvent] }> {
  readonly #cache: Cache;
  readonly #probation: Probation;
  readonly #fetcher: Fetcher;
  readonly #prefetched: PrefetchedAnswers;
  /** Entries that have been searched for a sign of unfinished work, and hold none. */
  readonly #finished = new WeakSet<Entry>();

  constructor(cache: Cache, probation: Probation, clock: Clock) {
    super();
    this.#cache = cache;
    this.#probation = probation;
    this.#fetcher = new Fetcher(cache, clock);
    this.#prefetched = new PrefetchedAnswers(cache, this.#fetcher, clock);
  }

  /** Returns the entry that may answer the read, or else the reason for the miss. */
  lookUp(read: Read): Entry | Reason {
    if (read.call.mode === 'refresh') return { code: 'refresh' };
    const entry = read.unverifiable ?? this.#validEntry(read);
    if (isMiss(entry)) return entry;
    if (!this.#isWithin(entry, read.fields.staleWhileRevalidate)) return { code: 'expired' };
    // Until a check against the server is back, the entry may be out of date. So this call joins the check.
    const isBeingChecked =
      this.#isWithin(entry) && this.#needsCheck(read, entry) && this.#fetcher.isInFlight(read);
    return isBeingChecked ? { code: 'checking' } : entry;
  }

  /**
   * Answers with the entry that `lookUp` has found. One that is expired or on probation is also fetched
   * again in the background. Resolves to undefined if its stored copy is damaged.
   */
  async serve(read: Read, entry: Entry): Promise<Outcome | undefined> {
    const isExpired = !this.#isWithin(entry);
    if (isExpired) void this.renew(read, 'revalidate');
    else if (this.#needsCheck(read, entry)) void this.#compareWithServer(read, entry);

    const json = entry.large ? await entry.large.read() : entry.value;
    if (json !== undefined)
      return this.#outcomeOf(entry, isExpired ? { code: 'revalidating' } : undefined, json);
    this.#cache.discard(entry, { code: 'damaged' });
    return undefined;
  }

  /** Takes a prefetched answer, joins an identical fetch that is in flight, or starts one. `missed` is what `lookUp` returned. */
  async fetch(read: Read, missed: Reason): Promise<Outcome> {
    const { slot, call } = read;
    if (call.mode === 'refresh') this.#cache.invalidation.clear({ ids: [slot.id] }, missed);
    const claiming = this.#prefetched.claim(read);
    const prefetched = claiming && ((await claiming) ?? (await this.#storedMeanwhile(read)));
    if (prefetched) {
      const entry = prefetched.prefetched && prefetched.status === 'hit' && this.#validEntry(read);
      if (entry && !isMiss(entry) && this.#needsCheck(read, entry))
        void this.#compareWithServer(read, entry);
      return prefetched;
    }

    const isFirst = missed.code === 'first';
    const keyChanged = isFirst ? this.#cache.whyKeyChanged(slot) : undefined;
    const joining = this.#fetcher.join(read);
    const joined = joining && (await joining);
    // An answer that involved its own client, or says that work is unfinished, is not shared.
    const merged =
      joined && !isPersonal(joined.reply) && joined.notCacheable?.code !== 'unfinished';
    const { reply, json, notCacheable } = merged
      ? joined
      : await this.#fetcher.fetch(
          read,
          missed.code === 'other-session'
            ? this.#comparesSessions(read)
            : this.#keepsStaleEntry(read),
        );
    if (isFirst && notCacheable) this.#cache.noteNotStored(slot, notCacheable);
    return (
      this.staleOnError(reply, read) ?? {
        status: merged ? 'merged' : 'miss',
        reply,
        json,
        reason: merged ? { code: 'merged' } : (notCacheable ?? keyChanged ?? missed),
        entryId: notCacheable ? undefined : slot.id,
      }
    );
  }

  /** Returns the expired entry if the reply is an error and `staleIfError` allows it. */
  staleOnError(reply: Reply, read: Read): Outcome | undefined {
    const entry = read.call.signal?.aborted ? undefined : this.#staleEntry(reply, read);
    const detail = entry && errorIn(reply)?.slice(0, 200);
    return entry && this.#outcomeOf(entry, { code: 'stale-on-error', detail });
  }

  /** Fetches an entry again with no caller waiting. Returns the reason if it did not. */
  async renew(read: Read, cause: RenewalEvent['cause']): Promise<Reason | undefined> {
    const entry = read.unverifiable ?? this.#validEntry(read);
    if (isMiss(entry)) return entry;
    if (this.#fetcher.isInFlight(read)) return undefined;
    return (await this.#refetch(read, entry, cause, false)).notCacheable;
  }

  /** Fetches a read that nobody has asked for yet. Returns undefined when that is not needed, or not possible. */
  prefetch(read: Read): Promise<Reply | undefined> | undefined {
    const entry = read.unverifiable ?? this.#validEntry(read);
    const isCached = !isMiss(entry) && this.#isWithin(entry, read.fields.staleWhileRevalidate);
    return isCached ? undefined : this.#prefetched.fetch(read);
  }

  /** A call that bypasses the cache may see a newer state, so no older prefetched answer may follow it. */
  discardPrefetched(call: Call): void {
    this.#prefetched.discard(call);
  }

  close(): void {
    this.#prefetched.close();
    this.#fetcher.closed = true;
  }

  /** Several calls may wait for one prefetch. The first takes its answer and stores it for the rest. */
  async #storedMeanwhile(read: Read): Promise<Outcome | undefined> {
    const found = this.lookUp(read);
    return isMiss(found) ? undefined : this.serve(read, found);
  }

  /** Whether a hit on this entry has to be compared with the server's answer. See `Probation`. */
  #needsCheck({ fields, operation }: Read, entry: Entry): boolean {
    return (
      !fields.trusted &&
      !entry.fault &&
      this.#cache.now() - entry.fetchedAt > CHECK_AFTER_MS &&
      this.#probation.checksLeft(operation) > 0
    );
  }

  /** The server gets this in place of the call that the cache has just answered, so it is never retried. */
  async #compareWithServer(read: Read, entry: Entry): Promise<void> {
    const send: Read['send'] = (options) => read.send({ ...options, repeatable: false });
    const { notCacheable, changed } = await this.#refetch({ ...read, send }, entry, 'check', true);
    if (this.#fetcher.closed) return;
    if (notCacheable) this.#cache.discard(entry, notCacheable);
    const differs = notCacheable?.code === 'unfinished' || changed;
    if (differs !== undefined)
      this.#probation.recordCheck(read.operation, differs, this.#cache.now());
  }

  /** Learns from this session's answer, and another's entry, whether the tool answers all sessions alike. */
  #comparesSessions({ slot, operation }: Read): KeepsEntry {
    const entry = this.#cache.find(slot);
    return async (reply, json) => {
      if (isMiss(entry) || entry.fault || errorIn(reply) !== undefined) return false;
      if (await holdsAnswer(entry, reply, json)) this.#probation.recordSameForAll(operation);
      else if (this.#isWithin(entry))
        this.#probation.recordCheck(operation, true, this.#cache.now());
      return false;
    };
  }

  /** With `keepsAge`, an entry that is confirmed stays as it is, and expires when it would have. */
  async #refetch(
    read: Read,
    entry: Entry,
    cause: RenewalEvent['cause'],
    keepsAge: boolean,
  ): Promise<{ notCacheable?: Reason; changed?: boolean }> {
    const ageMs = this.#cache.now() - entry.fetchedAt;
    const call = { ...read.call, signal: undefined, onProgress: undefined, caller: undefined };
    let same: boolean | undefined;
    const { notCacheable } = await this.#fetcher.fetch({ ...read, call }, async (reply, json) => {
      if (errorIn(reply) !== undefined) return this.#staleEntry(reply, read) !== undefined;
      if (!entry.fault) same = await holdsAnswer(entry, reply, json);
      return keepsAge && same === true;
    });
    // After a write or an error, a difference says nothing about the entry.
    const changed = notCacheable || same === undefined ? undefined : !same;
    const { server, tool } = call;
    this.emit('renewal', { server, tool, cause, ageMs, changed, price: read.fields.price });
    return { notCacheable, changed };
  }

  /** The entry, expired or not, if what it depends on is unchanged. Otherwise the reason that there is none. */
  #validEntry(read: Read): Entry | Reason {
    const entry = this.#cache.find(read.slot);
    if (isMiss(entry)) return entry;
    const { [SESSION]: session, ...now } = read.validators ?? {};
    const { [SESSION]: fetchedFor, ...earlier } = entry.validators ?? {};
    const changed = firstChange(earlier, now);
    if (changed === undefined && (session ?? fetchedFor) !== fetchedFor)
      return { code: 'other-session' };
    if (changed === undefined)
      return tooQuick(read.fields, entry.fetchMs) ?? this.#unfinishedIn(read, entry) ?? entry;
    const reason: Reason =
      read.unverifiable ??
      (changed === TEAM_STAMP
        ? { code: 'team-changed' }
        : { code: 'file-changed', detail: changed });
    this.#cache.discard(entry, reason);
    return reason;
  }

  /** An unfinished answer may have been stored while a rule of the user's made its tool trusted. */
  #unfinishedIn(read: Read, entry: Entry): Reason | undefined {
    if (read.fields.trusted || entry.large || this.#finished.has(entry)) return undefined;
    const unfinished = unfinishedWork(read, entry.value);
    if (!unfinished) this.#finished.add(entry);
    return unfinished;
  }

  /** An error that `errorTtl` would store must not replace the entry that `staleIfError` serves. */
  #keepsStaleEntry(read: Read): KeepsEntry | undefined {
    return read.fields.staleIfError
      ? async (reply) => this.#staleEntry(reply, read) !== undefined
      : undefined;
  }

  #staleEntry(reply: Reply, read: Read): Entry | undefined {
    const { staleIfError } = read.fields;
    if (!staleIfError || reply.refused || errorIn(reply) === undefined) return undefined;
    const entry = this.#validEntry(read);
    return isMiss(entry) || entry.fault || !this.#isWithin(entry, staleIfError) ? undefined : entry;
  }

  #isWithin(entry: Entry, secondsPastTtl = 0): boolean {
    return this.#cache.now() < entry.expiresAt + secondsPastTtl * 1000;
  }

  #outcomeOf(entry: Entry, staleBecause?: Reason, json: string | Buffer = entry.value): Outcome {
    this.#cache.countHit(entry);
    return {
      status: staleBecause ? 'stale' : 'hit',
      reason: staleBecause,
      reply: replyIn(json, entry.fault),
      json: entry.fault ? undefined : json,
      entry,
      entryId: entry.id,
      ageMs: Math.max(0, this.#cache.now() - entry.fetchedAt),
      fetchMs: staleBecause?.code === 'stale-on-error' ? 0 : entry.fetchMs,
    };
  }
}
