import type { Config } from '../config/schema.ts';
import type { Database } from '../database/database.ts';
import { throttle, type Clock } from '../runtime/clock.ts';
import type { CallEvent, PrefetchEvent, RenewalEvent, ResultTokens, SavingEvent } from './event.ts';
import { Observations } from './statistics/observations.ts';
import { SlowCalls } from './statistics/slow-calls.ts';
import { Statistics } from './statistics/statistics.ts';
import { addPrefetch, addRenewal, addSaving, addTokens, type Tally } from './statistics/tally.ts';
import { Timeline, type Range } from './statistics/timeline.ts';

/** Passes each call's event to the statistics, the timeline and the list of slow calls. */
export class Telemetry {
  readonly statistics: Statistics;
  readonly observations: Observations;
  readonly timeline: Timeline;
  readonly slowCalls: SlowCalls;
  readonly #database: Database;
  readonly #clock: Clock;
  readonly #settings: () => Config['statistics'];
  readonly #saveSoon: () => void;
  #closed = false;

  constructor(database: Database, clock: Clock, settings: () => Config['statistics']) {
    this.statistics = new Statistics(database, clock.now());
    this.observations = new Observations(database);
    this.timeline = new Timeline(database);
    this.slowCalls = new SlowCalls(database);
    this.#database = database;
    this.#clock = clock;
    this.#settings = settings;
    // A crash loses at most this much of the figures.
    this.#saveSoon = throttle(
      clock,
      () => settings().interval * 1000,
      () => this.#save(),
    );
  }

  record(event: CallEvent, key?: number): void {
    this.statistics.record(event);
    this.timeline.record(event, this.#clock.now());
    if (event.durationMs >= this.#settings().slowCall * 1000) this.slowCalls.record(event, key);
    this.#saveSoon();
  }

  recordPrefetch(event: PrefetchEvent): void {
    for (const tally of this.#talliesOf(event)) addPrefetch(tally, event);
  }

  recordRenewal(event: RenewalEvent): void {
    for (const tally of this.#talliesOf(event)) addRenewal(tally, event);
  }

  recordSaving(event: SavingEvent): void {
    for (const tally of this.#talliesOf(event)) addSaving(tally, event);
  }

  recordTokens(call: CallEvent, tokens: ResultTokens): void {
    // A batch's result holds those of its calls, which have been counted already.
    if (this.#closed || (call.server === '@store' && call.tool === 'batch')) return;
    for (const tally of this.#talliesOf(call)) addTokens(tally, tokens);
  }

  /** How the calls of a range of time went. */
  history(range: Range) {
    const now = this.#clock.now();
    const total = this.timeline.total(range, now);
    return {
      total,
      points: this.timeline.series(range, now),
      slowCalls: this.slowCalls.after(total.since),
      byHour: this.timeline.byHour(now),
    };
  }

  reset(): void {
    this.statistics.reset(this.#clock.now());
    this.timeline.reset();
    this.slowCalls.reset();
    this.#save();
  }

  close(): void {
    this.#save();
    this.#closed = true;
  }

  #talliesOf(operation: { server: string; tool: string }): Tally[] {
    this.#saveSoon();
    return [...this.statistics.talliesOf(operation), ...this.timeline.talliesAt(this.#clock.now())];
  }

  #save(): void {
    if (this.#closed) return;
    this.#database.transaction(() => {
      for (const part of [this.statistics, this.observations, this.timeline, this.slowCalls])
        part.save();
    });
  }
}
