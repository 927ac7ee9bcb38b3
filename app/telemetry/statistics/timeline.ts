import { z } from 'zod';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';
import type { CallEvent } from '../event.ts';
import { addLatency, joinLatencies, percentilesOf } from './latency.ts';
import { addCall, emptyTally, figuresOf, sumOf, tallySchema, type Tally } from './tally.ts';

const MINUTE_MS = 60_000;
const HALF_HOUR_MS = 30 * MINUTE_MS;

/**
 * How many buckets of each width are kept. The widest is half an hour, because some time zones have half-hour offsets.
 */
const KEPT = new Map([
  [10_000, 30],
  [MINUTE_MS, 60],
  [HALF_HOUR_MS, 31 * 48],
]);

const RANGES = {
  minutes: { steps: 30, widthMs: 10_000 },
  hour: { steps: 60, widthMs: MINUTE_MS },
  day: { steps: 48, widthMs: HALF_HOUR_MS },
  /** Its steps are the days of this computer's calendar. */
  month: { steps: 30, widthMs: HALF_HOUR_MS },
};

export type Range = keyof typeof RANGES;
export const RANGE_NAMES = Object.keys(RANGES) as [Range, ...Range[]];

const bucketSchema = z.object({
  widthMs: z.number(),
  at: z.number(),
  tally: tallySchema,
  latencies: z.record(z.string(), z.number()),
});
type Bucket = z.output<typeof bucketSchema>;

export type Period = ReturnType<typeof periodOf>;

/** The calls of the last month, in a bounded number of buckets that outlast a restart. */
export class Timeline {
  readonly #saved: Records<Bucket>;
  readonly #buckets: Map<string, Bucket>;
  readonly #unsaved = new Set<string>();
  /** The buckets that the last call was counted in. Cleared on save, so that the next call marks them unsaved again. */
  #current: Bucket[] = [];

  constructor(database: Database) {
    this.#saved = new Records(database, 'history', bucketSchema);
    this.#buckets = this.#saved.all();
    database.on('replaced', () =>
      this.#buckets.forEach((_bucket, name) => this.#unsaved.add(name)),
    );
  }

  /** Counts a call at its end time. By its start time, a long call could already be outside the last five minutes. */
  record(event: CallEvent, now: number): void {
    for (const { tally, latencies } of this.#bucketsAt(now)) {
      addCall(tally, event);
      addLatency(latencies, event.durationMs);
    }
  }

  talliesAt(now: number): Tally[] {
    return this.#bucketsAt(now).map(({ tally }) => tally);
  }

  reset(): void {
    for (const name of this.#buckets.keys()) this.#unsaved.add(name);
    this.#buckets.clear();
    this.#current = [];
  }

  save(): void {
    for (const name of this.#unsaved) {
      const bucket = this.#buckets.get(name);
      if (bucket) this.#saved.set(name, bucket);
      else this.#saved.delete(name);
    }
    this.#unsaved.clear();
    this.#current = [];
  }

  total(range: Range, now: number): Period & { since: number } {
    return { ...periodOf(this.#within(range, now)), since: startOf(range, now) };
  }

  /** One point per step up to now, idle steps included. */
  series(range: Range, now: number): (Period & { at: number })[] {
    const starts = startsOf(range, now);
    const groups = Map.groupBy(this.#within(range, now), (bucket) =>
      starts.findLast((at) => at <= bucket.at),
    );
    return starts.map((at) => ({ at, ...periodOf(groups.get(at) ?? []) }));
  }

  /** The last month's calls by the hour of the day, in this computer's time zone. */
  byHour(now: number): { hour: number; calls: number; hits: number }[] {
    const groups = Map.groupBy(this.#within('month', now), ({ at }) => new Date(at).getHours());
    return Array.from({ length: 24 }, (_, hour) => {
      const { calls, hits } = figuresOf(sumOf((groups.get(hour) ?? []).map(({ tally }) => tally)));
      return { hour, calls, hits };
    });
  }

  #within(range: Range, now: number): Bucket[] {
    const { widthMs } = RANGES[range];
    const buckets: Bucket[] = [];
    const first = Math.ceil(startOf(range, now) / widthMs) * widthMs;
    for (let at = first; at <= now; at += widthMs) {
      const bucket = this.#buckets.get(`${widthMs} ${at}`);
      if (bucket) buckets.push(bucket);
    }
    return buckets;
  }

  #bucketsAt(time: number): Bucket[] {
    const shortest = this.#current[0];
    if (!shortest || time < shortest.at || time >= shortest.at + shortest.widthMs)
      this.#current = this.#openBucketsAt(time);
    return this.#current;
  }

  #openBucketsAt(time: number): Bucket[] {
    return Array.from(KEPT, ([widthMs, kept]) => {
      const at = time - (time % widthMs);
      const name = `${widthMs} ${at}`;
      this.#unsaved.add(name);
      const known = this.#buckets.get(name);
      if (known) return known;
      this.#prune(widthMs, at, kept);
      const bucket = { widthMs, at, tally: emptyTally(), latencies: {} };
      this.#buckets.set(name, bucket);
      return bucket;
    });
  }

  /** Keeps a fixed number of buckets rather than pruning by age, so that a briefly wrong clock erases no history. */
  #prune(widthMs: number, newest: number, kept: number): void {
    const own = [...this.#buckets].filter(([, bucket]) => bucket.widthMs === widthMs);
    const furthest = own
      .toSorted(([, a], [, b]) => Math.abs(a.at - newest) - Math.abs(b.at - newest))
      .slice(kept - 1);
    for (const [name] of furthest) {
      this.#buckets.delete(name);
      this.#unsaved.add(name);
    }
  }
}

/** When a range of time that ends now began. */
export function startOf(range: Range, now: number): number {
  return startsOf(range, now)[0] ?? now;
}

function startsOf(range: Range, now: number): number[] {
  const { steps, widthMs } = RANGES[range];
  const today = new Date(now);
  return Array.from({ length: steps }, (_, step) => {
    const back = steps - 1 - step;
    return range === 'month'
      ? new Date(today.getFullYear(), today.getMonth(), today.getDate() - back).getTime()
      : now - (now % widthMs) - back * widthMs;
  });
}

function periodOf(buckets: Bucket[]) {
  return {
    ...figuresOf(sumOf(buckets.map(({ tally }) => tally))),
    ...percentilesOf(joinLatencies(buckets.map(({ latencies }) => latencies))),
  };
}
