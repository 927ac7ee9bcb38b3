import { z } from 'zod';

/** Each new guess multiplies the earlier counts for its situation by this factor. */
const FADE = 0.98;
/** The weight, in guesses, of a broader situation's estimate when it serves as the prior for a narrower one. */
const PRIOR_WEIGHT = 2;
const MAX_SITUATIONS = 120;

/** For each situation in which a pattern has proposed calls: [calls then asked for, calls proposed]. */
export const oddsSchema = z.record(z.string(), z.tuple([z.number(), z.number()]));
export type Odds = z.output<typeof oddsSchema>;

/**
 * Estimates the probability that a proposed call will be asked for. `situations` go from broadest to narrowest. Each
 * estimate is the prior for the next situation, whose counts move it further the larger they are.
 */
export function chanceIn(
  odds: Odds,
  situations: string[],
  prior: number,
  priorWeight = PRIOR_WEIGHT,
): number {
  return situations.reduce((broader, situation) => {
    const [asked, guessed] = odds[situation] ?? [0, 0];
    return (Math.min(asked, guessed) + priorWeight * broader) / (guessed + priorWeight);
  }, prior);
}

/** A guess counts as wrong until `countAsked` is called for it, so an abandoned guess needs no further update. */
export function countGuess(odds: Odds, situations: string[], factor = FADE): void {
  for (const situation of situations) {
    if (!odds[situation] && Object.keys(odds).length >= MAX_SITUATIONS) continue;
    const [asked, guessed] = odds[situation] ?? [0, 0];
    odds[situation] = [asked * factor, guessed * factor + 1];
  }
}

export function countAsked(odds: Odds, situations: string[]): void {
  for (const situation of situations) {
    const counts = odds[situation];
    if (counts) counts[0]++;
  }
}

export function fade(odds: Odds, factor: number): void {
  for (const [situation, [asked, guessed]] of Object.entries(odds))
    odds[situation] = [asked * factor, guessed * factor];
}
