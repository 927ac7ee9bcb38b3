import { ALERT_METRICS, type AlertMetric, type AlertRule } from '../../config/alert-rule.ts';

type Condition = AlertRule['condition'];

const COMPARE: Record<Condition['operator'], (value: number, threshold: number) => boolean> = {
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
};

/** Each metric's current value. For a metric computed from calls, `calls` is how many it was computed from. */
export type Readings = Record<AlertMetric, { value: number; calls?: number }>;

export interface Cause {
  /** The configured servers that are to blame, the worst first. */
  servers?: string[];
  /** In words, with secrets masked. */
  cause?: string;
}

/** An alert rule whose condition holds now. */
export interface Breach extends Cause {
  rule: AlertRule;
  value: number;
}

export function holds({ operator, threshold }: Condition, value: number): boolean {
  return COMPARE[operator](value, threshold);
}

export function isBreached(
  { enabled, minCalls, condition }: AlertRule,
  readings: Readings,
): boolean {
  const { value, calls = Infinity } = readings[condition.metric];
  return enabled && calls >= minCalls && holds(condition, value);
}

export function describeBreach({ rule: { condition, description }, value, cause }: Breach): string {
  const { label, unit } = ALERT_METRICS[condition.metric];
  const reading = `${label}: ${value}${unit} (${condition.operator} ${condition.threshold}${unit}).`;
  return [reading, cause && `${cause}.`, description].filter(Boolean).join(' ');
}
