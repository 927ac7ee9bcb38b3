import type { Inventory } from '../../cache/queries/inventory.ts';
import type { Settings } from '../../config/settings.ts';
import type { Database } from '../../database/database.ts';
import { throttle, type Clock } from '../../runtime/clock.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import type { Timeline } from '../statistics/timeline.ts';
import { Alerts, type Readings } from './alerts.ts';
import { Pressure } from './pressure.ts';
import { Refusals } from './refusals.ts';

/** While an alert is active or memory is under pressure, how often to check again even without activity. */
const LOOK_AGAIN_MS = 30_000;

interface Parts {
  settings: Settings;
  database: Database;
  clock: Clock;
  timeline: Timeline;
  inventory: Inventory;
  upstreams: Upstreams;
}

/** Looks at memory and the alert rules after anything has happened. An idle service sets no timer. */
export class Monitor {
  readonly alerts: Alerts;
  readonly pressure: Pressure;
  readonly refusals: Refusals;
  readonly lookSoon: () => void;
  readonly #parts: Parts;
  readonly #lookLater: () => void;
  #closed = false;

  constructor(parts: Parts) {
    const { settings, database, clock, inventory } = parts;
    this.#parts = parts;
    this.alerts = new Alerts(settings, database, clock);
    this.pressure = new Pressure(inventory.stores, () => settings.config.memory);
    this.refusals = new Refusals(clock);
    this.lookSoon = throttle(
      clock,
      () => settings.config.statistics.interval * 1000,
      () => this.look(),
    );
    this.#lookLater = throttle(clock, LOOK_AGAIN_MS, () => this.look());
  }

  look(): void {
    if (this.#closed) return;
    this.alerts.evaluate(this.readings());
    if (this.alerts.active().length > 0 || this.pressure.check().level !== 'none')
      this.#lookLater();
  }

  readings(): Readings {
    const { timeline, clock, inventory, upstreams } = this.#parts;
    const { calls, hits, misses, hitRate, errors, p50Ms, p95Ms, p99Ms } = timeline.total(
      'minutes',
      clock.now(),
    );
    const { residentBytes, limitBytes } = this.pressure.check();
    const { entries, bytes } = inventory.totals();
    return {
      hitRate: { value: percent(hitRate), calls: hits + misses },
      errorRate: { value: percent(errors / (calls || 1)), calls },
      errors: { value: errors, calls },
      calls: { value: calls, calls },
      latencyP50: { value: p50Ms ?? 0, calls },
      latencyP95: { value: p95Ms ?? 0, calls },
      latencyP99: { value: p99Ms ?? 0, calls },
      openBreakers: {
        value: upstreams.all().filter(({ breaker }) => breaker.state !== 'closed').length,
      },
      memoryPressure: { value: percent(residentBytes / limitBytes) },
      refusedSignIns: { value: this.refusals.recent },
      entries: { value: entries },
      bytes: { value: bytes },
    };
  }

  close(): void {
    this.#closed = true;
  }
}

function percent(share: number): number {
  return Math.round(share * 1000) / 10;
}
