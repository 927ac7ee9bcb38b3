import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { z } from 'zod';
import { SEVERITIES, type AlertRule } from '../../config/alert-rule.ts';
import type { Settings } from '../../config/settings.ts';
import type { Database } from '../../database/database.ts';
import { Records, type Cipher } from '../../database/records.ts';
import type { Clock } from '../../runtime/clock.ts';
import { Refusal } from '../../runtime/errors.ts';
import { describeBreach, type Breach } from './breaches.ts';

const KEPT_ALERTS = 200;

const alertSchema = z.object({
  id: z.string(),
  ruleId: z.string(),
  name: z.string(),
  severity: z.enum(SEVERITIES),
  message: z.string(),
  value: z.number(),
  /** The configured servers that are to blame, the worst first. */
  servers: z.array(z.string()).optional(),
  /** The part of the message that names the servers and what went wrong. */
  cause: z.string().optional(),
  raisedAt: z.number(),
  /** Absent while the rule's cooldown holds the notification back. */
  notifiedAt: z.number().optional(),
  resolvedAt: z.number().optional(),
  byHand: z.boolean().optional(),
});
export type Alert = z.output<typeof alertSchema>;

/** Raises an alert when a rule is breached, and resolves it when that is over. Emits `notify` at most once in a cooldown. */
export class Alerts extends EventEmitter<{
  raised: [Alert];
  notify: [Alert];
  resolved: [Alert];
  change: [];
}> {
  readonly #settings: Settings;
  readonly #clock: Clock;
  /** Encrypted, as an alert can quote a server's error. */
  readonly #saved: Records<Alert[]>;
  /** By rule, the alerts that were resolved by hand and whose rule has been breached ever since. */
  readonly #dismissed = new Map<string, Alert>();
  #alerts: Alert[];

  constructor(settings: Settings, database: Database, clock: Clock, cipher: Cipher) {
    super();
    this.#settings = settings;
    this.#clock = clock;
    this.#saved = new Records(database, 'alerts', z.array(alertSchema), cipher);
    // Earlier versions saved alerts unencrypted.
    const unencrypted = new Records(database, 'alerts', z.array(alertSchema));
    this.#alerts = this.#saved.get('latest') ?? unencrypted.get('latest') ?? [];
    for (const [ruleId, [last]] of Map.groupBy(this.#alerts, (alert) => alert.ruleId))
      if (last?.byHand) this.#dismissed.set(ruleId, last);
  }

  /** Whether the mere passing of time can change an alert. */
  get isPending(): boolean {
    return this.active().length > 0 || this.#dismissed.size > 0;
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

  /** Takes all the rules that are breached now. */
  evaluate(breaches: Breach[]): void {
    const breached = new Set(breaches.map(({ rule }) => rule.id));
    for (const alert of this.active()) if (!breached.has(alert.ruleId)) this.#end(alert);
    for (const ruleId of this.#dismissed.keys())
      if (!breached.has(ruleId)) this.#dismissed.delete(ruleId);
    for (const breach of breaches.filter((own) => !this.#isDismissed(own))) {
      const active = this.active().find(({ ruleId }) => ruleId === breach.rule.id);
      if (active) this.#update(active, breach);
      this.#notifyIfDue(active ?? this.#raise(breach), breach.rule);
    }
  }

  /** Resolves an alert by hand. It returns if its cause outlasts a cooldown, comes back, or spreads to another server. */
  resolve(id: string): Alert {
    const alert = this.#alerts.find((own) => own.id === id);
    if (!alert) throw new Refusal('missing', `There is no alert with the id "${id}"`);
    if (alert.resolvedAt !== undefined) return alert;
    this.#dismissed.set(alert.ruleId, alert);
    this.#end(alert, true);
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

  #isDismissed({ rule, servers = [] }: Breach): boolean {
    const alert = this.#dismissed.get(rule.id);
    return (
      this.#isInCooldown(alert?.resolvedAt, rule) &&
      servers.every((server) => alert?.servers?.includes(server))
    );
  }

  #isInCooldown(since: number | undefined, { cooldownMs }: AlertRule): boolean {
    return since !== undefined && Math.abs(this.#clock.now() - since) < cooldownMs;
  }

  #notifyIfDue(alert: Alert, rule: AlertRule): void {
    if (alert.notifiedAt !== undefined) return;
    const last = this.#alerts.find((own) => own.ruleId === rule.id && own.notifiedAt !== undefined);
    if (this.#isInCooldown(last?.notifiedAt, rule)) return;
    alert.notifiedAt = this.#clock.now();
    this.#save();
    this.emit('notify', alert);
  }

  /** A new value alone is not saved, as some metrics change all the time. */
  #update(alert: Alert, breach: Breach): void {
    if (alert.cause === breach.cause) return;
    Object.assign(alert, findingsOf(breach));
    this.#save();
  }

  #raise(breach: Breach): Alert {
    const { id: ruleId, name, severity } = breach.rule;
    const raisedAt = this.#clock.now();
    const alert = { id: randomUUID(), ruleId, name, severity, ...findingsOf(breach), raisedAt };
    this.#dismissed.delete(ruleId);
    this.#alerts = [
      alert,
      ...this.#alerts.filter(
        ({ resolvedAt }, index) => resolvedAt === undefined || index < KEPT_ALERTS - 1,
      ),
    ];
    this.#save();
    this.emit('raised', alert);
    return alert;
  }

  #end(alert: Alert, byHand?: true): void {
    Object.assign(alert, { resolvedAt: this.#clock.now(), byHand });
    this.#save();
    this.emit('resolved', alert);
  }

  #save(): void {
    try {
      this.#saved.set('latest', this.#alerts);
    } catch {
      // On a full disk the encryption key may be impossible to save. Alerts must still be raised.
    }
    this.emit('change');
  }
}

function findingsOf(breach: Breach): Pick<Alert, 'message' | 'value' | 'servers' | 'cause'> {
  const { value, servers, cause } = breach;
  return { message: describeBreach(breach), value, servers, cause };
}
