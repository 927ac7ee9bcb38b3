import type { Inventory } from '../../cache/queries/inventory.ts';
import type { Settings } from '../../config/settings.ts';
import type { Database } from '../../database/database.ts';
import { throttle, type Clock } from '../../runtime/clock.ts';
import type { Secrets } from '../../secrets/secrets.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import type { Timeline } from '../statistics/timeline.ts';
import { Alerts } from './alerts.ts';
import { isBreached, type Readings } from './breaches.ts';
import { Causes } from './causes.ts';
import { Pressure } from './pressure.ts';
import { Refusals } from './refusals.ts';

/** While an alert is active or memory is under pressure, how often to check again even without activity. */
const LOOK_AGAIN_MS = 30_000;

interface Parts {
  settings: Settings;
  database: Database;
  clock: Clock;
  secrets: Secrets;
  timeline: Timeline;
  inventory: Inventory;
  upstreams: Upstreams;
}

/** Looks at memory and the alert rules after anything has happened. An idle service sets no timer. */
export class Monitor {
  readonly alerts: Alerts;
  readonly causes: Causes;
  readonly pressure: Pressure;
  readonly refusals: Refusals;
  readonly lookSoon: () => void;
  readonly #parts: Parts;
  readonly #lookLater: () => void;
  #closed = false;

  constructor(parts: Parts) {
    const { settings, database, clock, secrets, inventory, upstreams } = parts;
    this.#parts = parts;
    this.alerts = new Alerts(settings, database, clock, secrets.keyring);
    this.pressure = new Pressure(inventory.stores, () => settings.config.memory);
    this.refusals = new Refusals(clock);
    this.causes = new Causes({
      clock,
      sensitive: secrets.sensitive,
      upstreams,
      inventory,
      refusals: this.refusals,
      rules: () => this.alerts.rules(),
    });
    this.lookSoon = throttle(
      clock,
      () => settings.config.statistics.interval * 1000,
      () => this.look(),
    );
    this.#lookLater = throttle(clock, LOOK_AGAIN_MS, () => {
      this.look();
      this.#checkBreakers();
    });
  }

  look(): void {
    if (this.#closed) return;
    const readings = this.readings();
    const breaches = this.alerts.rules().flatMap((rule) => {
      const cause = isBreached(rule, readings) && this.causes.of(rule.condition, readings);
      return cause ? { rule, value: readings[rule.condition.metric].value, ...cause } : [];
    });
    this.alerts.evaluate(breaches);
    if (this.alerts.isPending || this.pressure.check().level !== 'none') this.#lookLater();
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

  /** A breaker closes only on an answer. Without this, its alert would last until a client happens to call. */
  #checkBreakers(): void {
    if (this.#closed) return;
    for (const upstream of this.#parts.upstreams.all())
      for (const instance of upstream.instances.all())
        void instance.checkIfBack().then((isBack) => isBack && this.causes.noteAnswer(upstream));
  }
}

function percent(share: number): number {
  return Math.round(share * 1000) / 10;
}
