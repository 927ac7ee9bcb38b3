import { throttle, type Clock } from '../clock.ts';
import type { Database } from '../database/database.ts';
import { Activity } from './activity.ts';
import type { CallEvent, RenewalEvent } from './event.ts';
import { Observations } from './observations.ts';
import { Statistics } from './statistics.ts';
import { Timeline } from './timeline.ts';

/** A crash loses at most this much of the figures. */
const SAVE_AFTER_MS = 2000;

/** Hands the one event per call to everything that is made from it. */
export class Telemetry {
  readonly statistics: Statistics;
  readonly observations: Observations;
  readonly timeline = new Timeline();
  readonly activity = new Activity();
  readonly #database: Database;
  readonly #clock: Clock;
  readonly #saveSoon: () => void;
  #closed = false;

  constructor(database: Database, clock: Clock) {
    this.statistics = new Statistics(database, clock.now());
    this.observations = new Observations(database);
    this.#database = database;
    this.#clock = clock;
    this.#saveSoon = throttle(clock, SAVE_AFTER_MS, () => this.#save());
  }

  record(event: CallEvent): void {
    this.statistics.record(event);
    this.timeline.record(event);
    this.activity.record(event);
    this.#saveSoon();
  }

  recordRenewal(event: RenewalEvent): void {
    this.statistics.recordRenewal(event);
    this.#saveSoon();
  }

  reset(): void {
    this.statistics.reset(this.#clock.now());
    this.timeline.reset();
    this.#save();
  }

  close(): void {
    this.#save();
    this.#closed = true;
  }

  #save(): void {
    if (this.#closed) return;
    this.#database.transaction(() => {
      this.statistics.save();
      this.observations.save();
    });
  }
}
