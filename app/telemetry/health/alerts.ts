import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { z } from 'zod';
import {
  ALERT_METRICS,
  SEVERITIES,
  type AlertMetric,
  type AlertRule,
} from '../../config/alert-rule.ts';
import type { Settings } from '../../config/settings.ts';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';
import type { Clock } from '../../runtime/clock.ts';
import { Refusal } from '../../runtime/errors.ts';

const KEPT_ALERTS = 200;

const COMPARE: Record<
  AlertRule['condition']['operator'],
  (value: number, threshold: number) => boolean
> = {
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
};

/** Each metric's current value. For a metric computed from calls, `calls` is how many it was computed from. */
export type Readings = Record<AlertMetric, { value: number; calls?: number }>;

const alertSchema = z.object({
  id: z.string(),
  ruleId: z.string(),
  name: z.string(),
  severity: z.enum(SEVERITIES),
  message: z.string(),
  value: z.number(),
  raisedAt: z.number(),
  resolvedAt: z.number().optional(),
  byHand: z.boolean().optional(),
});
export type Alert = z.output<typeof alertSchema>;

/** Raises an alert when a rule's condition comes to hold, and resolves it when that is over. */
export class Alerts extends EventEmitter<{ raised: [Alert]; resolved: [Alert]; change: [] }> {
  readonly #settings: Settings;
  readonly #clock: Clock;
  readonly #saved: Records<Alert[]>;
  #alerts: Alert[];

  constructor(settings: Settings, database: Database, clock: Clock) {
    super();
    this.#settings = settings;
    this.#clock = clock;
    this.#saved = new Records(database, 'alerts', z.array(alertSchema));
    this.#alerts = this.#saved.get('latest') ?? [];
  }

  /** Newest first, the active ones included. */
  history(): Alert[] {
    return this.#alerts;
  }

  active(): Alert[] {
    return this.#alerts.filter(({ resolvedAt }) => resolvedAt === undefined);
  }

  rules(): AlertRule[] {
    return this.#settings.config.alerts.rules;
  }

  evaluate(readings: Readings): void {
    const breached = this.rules().filter((rule) => isBreached(rule, readings));
    for (const alert of this.active())
      if (!breached.some(({ id }) => id === alert.ruleId)) this.#end(alert);
    for (const rule of breached)
      if (this.#isDue(rule)) this.#raise(rule, readings[rule.condition.metric].value);
  }

  /** Resolves an alert by hand. It is raised again if its condition still holds after a further cooldown. */
  resolve(id: string): Alert {
    const alert = this.#alerts.find((own) => own.id === id);
    if (!alert) throw new Refusal('missing', `There is no alert with the id "${id}"`);
    if (alert.resolvedAt === undefined) this.#end(alert, true);
    return alert;
  }

  /** Adds the rule, or replaces the one with its id. */
  putRule(rule: AlertRule): void {
    this.#editRules((rules) =>
      rules.some(({ id }) => id === rule.id)
        ? rules.map((own) => (own.id === rule.id ? rule : own))
        : [...rules, rule],
    );
  }

  removeRule(id: string): void {
    this.#editRules((rules) => {
      if (rules.some((rule) => rule.id === id)) return rules.filter((rule) => rule.id !== id);
      throw new Refusal('missing', `There is no alert rule with the id "${id}"`);
    });
  }

  #editRules(change: (rules: AlertRule[]) => AlertRule[]): void {
    this.#settings.checkWritable();
    this.#settings.editSections({ alerts: { rules: change(this.rules()) } });
  }

  #isDue({ id, cooldownMs }: AlertRule): boolean {
    const last = this.#alerts.find(({ ruleId }) => ruleId === id);
    if (last?.resolvedAt === undefined) return !last;
    return (
      Math.abs(this.#clock.now() - (last.byHand ? last.resolvedAt : last.raisedAt)) >= cooldownMs
    );
  }

  #raise({ id: ruleId, name, severity, condition, description }: AlertRule, value: number): void {
    const { label, unit } = ALERT_METRICS[condition.metric];
    const message =
      `${label}: ${value}${unit} (${condition.operator} ${condition.threshold}${unit}). ${description}`.trim();
    const alert = {
      id: randomUUID(),
      ruleId,
      name,
      severity,
      message,
      value,
      raisedAt: this.#clock.now(),
    };
    this.#alerts = [
      alert,
      ...this.#alerts.filter(
        ({ resolvedAt }, index) => resolvedAt === undefined || index < KEPT_ALERTS - 1,
      ),
    ];
    this.#save();
    this.emit('raised', alert);
  }

  #end(alert: Alert, byHand?: true): void {
    Object.assign(alert, { resolvedAt: this.#clock.now(), byHand });
    this.#save();
    this.emit('resolved', alert);
  }

  #save(): void {
    this.#saved.set('latest', this.#alerts);
    this.emit('change');
  }
}

function isBreached({ enabled, minCalls, condition }: AlertRule, readings: Readings): boolean {
  const { value, calls = Infinity } = readings[condition.metric];
  return enabled && calls >= minCalls && COMPARE[condition.operator](value, condition.threshold);
}
