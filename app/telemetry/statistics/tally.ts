import { z } from 'zod';
import type {
  CallEvent,
  PrefetchEvent,
  RenewalEvent,
  ResultTokens,
  SavingEvent,
} from '../event.ts';

const sum = z.number().default(0);

export const tallySchema = z.object({
  hit: sum,
  miss: sum,
  merged: sum,
  stale: sum,
  pass: sum,
  write: sum,
  errors: sum,
  manual: sum,
  savedMs: sum,
  /** Net of the price of the calls that Larder made on its own initiative. */
  savedMoney: sum,
  /** The tokens that answers would have had if unshortened, summed over the answers that were eligible for shortening. */
  plainTokens: sum,
  savedTokens: sum,
  /** The tokens of all results, as they were sent. */
  resultTokens: sum,
  /** What shortening would have saved on the results that were sent whole because it was off. */
  possibleTokens: sum,
  /** The results that were sent with a handle, and the calls of `read_result_page` with those handles. */
  handles: sum,
  followUps: sum,
  hitMs: sum,
  /** The total duration of the calls that were sent to the server. */
  serverMs: sum,
  /** The total duration of the calls that joined another call's fetch, or were served a stale entry. */
  otherMs: sum,
  prefetches: sum,
  /** The calls that a prefetch answered. */
  prefetchesUsed: sum,
  preheats: sum,
  /** Hits that were compared with a fresh answer, and those of them that differed. */
  checked: sum,
  checkedStale: sum,
});

const FIELDS = tallySchema.keyof().options;

/** Sums over some set of calls. */
export type Tally = z.output<typeof tallySchema>;

export function emptyTally(): Tally {
  return tallySchema.parse({});
}

export function addCall(tally: Tally, event: CallEvent): void {
  tally[event.status]++;
  tally.savedMs += event.savedMs;
  tally.savedMoney += event.savedMoney;
  if (event.error !== undefined) tally.errors++;
  if (event.status === 'hit') tally.hitMs += event.durationMs;
  else if (event.status === 'merged' || event.status === 'stale') tally.otherMs += event.durationMs;
  else tally.serverMs += event.durationMs;
  if (event.manual) tally.manual++;
  if (event.handle) tally.handles++;
  if (event.prefetched) tally.prefetchesUsed++;
}

export function addPrefetch(tally: Tally, { price = 0 }: PrefetchEvent): void {
  tally.prefetches++;
  tally.savedMoney -= price;
}

export function addRenewal(tally: Tally, { cause, changed, price = 0 }: RenewalEvent): void {
  tally.savedMoney -= price;
  if (cause === 'preheat') tally.preheats++;
  if (cause !== 'check' || changed === undefined) return;
  tally.checked++;
  if (changed) tally.checkedStale++;
}

export function addSaving(tally: Tally, { plain, sent, isFollowUp }: SavingEvent): void {
  if (isFollowUp) tally.followUps++;
  tally.plainTokens += plain;
  tally.savedTokens += plain - sent;
}

export function addTokens(tally: Tally, { whole, sent, possible }: ResultTokens): void {
  tally.resultTokens += sent;
  tally.savedTokens += whole - sent;
  tally.possibleTokens += possible;
}

export function sumOf(tallies: Iterable<Tally>): Tally {
  const total = emptyTally();
  for (const tally of tallies) for (const field of FIELDS) total[field] += tally[field];
  return total;
}

/** A tally in the words of the API. */
export function figuresOf(tally: Tally) {
  const sent = tally.miss + tally.pass + tally.write;
  const spared = tally.hit + tally.merged + tally.stale;
  const waitedMs = tally.serverMs + tally.hitMs + tally.otherMs;
  return {
    calls: sent + spared,
    /** Those of the calls that the owner made from the dashboard or the command line. */
    manualCalls: tally.manual,
    hits: tally.hit,
    misses: tally.miss,
    merged: tally.merged,
    stale: tally.stale,
    passes: tally.pass,
    writes: tally.write,
    errors: tally.errors,
    hitRate: tally.hit / (tally.hit + tally.miss || 1),
    /** The share of all calls, writes and passes included, that needed no request of their own to the server. */
    shareOfCallsSaved: spared / (sent + spared || 1),
    /** The time saved, as a share of the time that all calls would have taken without Larder. */
    shareOfWaitingSaved: tally.savedMs / (tally.savedMs + waitedMs || 1),
    prefetches: tally.prefetches,
    prefetchesUsed: tally.prefetchesUsed,
    preheats: tally.preheats,
    checked: tally.checked,
    checkedStale: tally.checkedStale,
    staleRate: tally.checked > 0 ? tally.checkedStale / tally.checked : null,
    timeSavedMs: tally.savedMs,
    /** Less the tokens of what models then asked for with `read_result_page`. */
    tokensSaved: tally.savedTokens,
    resultTokens: tally.resultTokens,
    /** An estimate of what turning shortening on would have saved. */
    tokensSavable: tally.possibleTokens,
    resultsWithHandle: tally.handles,
    followUps: tally.followUps,
    moneySaved: Number(tally.savedMoney.toFixed(8)),
    meanHitMs: tally.hit > 0 ? tally.hitMs / tally.hit : null,
    meanServerMs: sent > 0 ? tally.serverMs / sent : null,
  };
}

export type Figures = ReturnType<typeof figuresOf>;
