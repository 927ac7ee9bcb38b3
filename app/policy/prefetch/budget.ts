import type { Model } from './model.ts';

/** How long an unused prefetched answer is kept, and so how soon a predicted read must arrive to count as correct. */
export const PREFETCH_LIFETIME_MS = 30_000;

const MAX_CREDIT = 40;
/** The weight of the latest read in the running share of those that were prefetched. */
const LATEST = 0.04;
/** Below this share the work counts as unpredictable, and only likely reads are fetched. */
const PREDICTABLE = 0.1;
const LEAST_CHANCE = { unpredictable: 0.33, fullCredit: 0.11, noCredit: 0.28 };

/*
 * Each real read earns one credit, each prefetch costs one, and one that is used gives it back. So
 * unused prefetches never outnumber reads, and a server gets at most two reads for each that is asked for.
 */

export function countRead(model: Model, wasPrefetched: boolean): void {
  model.credit = Math.min(MAX_CREDIT, model.credit + (wasPrefetched ? 2 : 1));
  model.prefetchedShare += LATEST * (Number(wasPrefetched) - model.prefetchedShare);
}

/** Spends a credit on a prefetch if its probability is high enough. The threshold rises as credits run out. */
export function spend(model: Model, chance: number): boolean {
  const { unpredictable, fullCredit, noCredit } = LEAST_CHANCE;
  const least =
    model.prefetchedShare < PREDICTABLE
      ? unpredictable
      : fullCredit + (noCredit - fullCredit) * (1 - model.credit / MAX_CREDIT) ** 3;
  if (model.credit < 1 || chance < least) return false;
  model.credit--;
  return true;
}

/** Returns the credit for a prefetch that was not sent after all. */
export function refund(model: Model): void {
  model.credit++;
}
