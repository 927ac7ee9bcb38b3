import type { CallEvent } from './event.ts';
import { addCall, emptyTally, sumOf, type Tally } from './tally.ts';

const BUCKET_MS = 10_000;
const KEPT_BUCKETS = 366;

const RANGES = {
  minutes: { steps: 30, stepMs: BUCKET_MS },
  hour: { steps: 60, stepMs: 60_000 },
} as const;

export type Range = keyof typeof RANGES;
export const RANGE_NAMES = Object.keys(RANGES) as [Range, ...Range[]];

/** The calls of the last hour, in buckets. */
export class Timeline {
  readonly #buckets = new Map<number, Tally>();

  record(event: CallEvent): void {
    const start = event.at - (event.at % BUCKET_MS);
    const tally = this.#buckets.get(start) ?? emptyTally();
    addCall(tally, event);
    this.#buckets.set(start, tally);
    if (this.#buckets.size > KEPT_BUCKETS) this.#buckets.delete(Math.min(...this.#buckets.keys()));
  }

  reset(): void {
    this.#buckets.clear();
  }

  /** One point per step up to now, idle steps included. */
  series(range: Range, now: number): { at: number; tally: Tally }[] {
    const { steps, stepMs } = RANGES[range];
    const first = now - (now % stepMs) - (steps - 1) * stepMs;
    return Array.from({ length: steps }, (_, step) => {
      const at = first + step * stepMs;
      const buckets = Array.from({ length: stepMs / BUCKET_MS }, (__, part) =>
        this.#buckets.get(at + part * BUCKET_MS),
      );
      return { at, tally: sumOf(buckets.filter((tally) => tally !== undefined)) };
    });
  }
}
