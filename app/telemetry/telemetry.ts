import { Activity } from './activity.ts';
import type { CallEvent } from './event.ts';
import { Statistics } from './statistics.ts';
import { Timeline } from './timeline.ts';

/** Hands the one event per call to everything that is made from it. */
export class Telemetry {
  readonly statistics = new Statistics();
  readonly timeline = new Timeline();
  readonly activity = new Activity();

  record(event: CallEvent): void {
    this.statistics.record(event);
    this.timeline.record(event);
    this.activity.record(event);
  }
}
