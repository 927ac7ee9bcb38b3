import { z } from 'zod';
import { count, flag, oneOf, text } from './values.ts';

/** What an alert can watch. Those about calls and sign-ins cover the last five minutes. */
export const ALERT_METRICS = {
  hitRate: { label: 'Hit rate', unit: '%' },
  errorRate: { label: 'Error rate', unit: '%' },
  errors: { label: 'Errors', unit: '' },
  calls: { label: 'Calls', unit: '' },
  latencyP50: { label: 'Median latency', unit: ' ms' },
  latencyP95: { label: 'p95 latency', unit: ' ms' },
  latencyP99: { label: 'p99 latency', unit: ' ms' },
  openBreakers: { label: 'Open breakers', unit: '' },
  memoryPressure: { label: 'Memory in use', unit: '%' },
  refusedSignIns: { label: 'Refused sign-ins', unit: '' },
  entries: { label: 'Entries', unit: '' },
  bytes: { label: 'Size of the entries', unit: ' bytes' },
};
export type AlertMetric = keyof typeof ALERT_METRICS;

const OPERATORS = ['>', '>=', '<', '<=', '==', '!='] as const;
export const SEVERITIES = ['low', 'medium', 'high', 'critical'] as const;

export const alertRuleSchema = z.strictObject({
  id: text.max(100, 'must be at most 100 characters').regex(/[^.]/, 'must be more than dots'),
  name: text.max(200, 'must be at most 200 characters'),
  condition: z.strictObject(
    {
      metric: oneOf(Object.keys(ALERT_METRICS) as [AlertMetric, ...AlertMetric[]]),
      operator: oneOf(OPERATORS),
      threshold: z.number('must be a number'),
    },
    'must be an object with metric, operator and threshold',
  ),
  severity: oneOf(SEVERITIES).default('medium'),
  enabled: flag.default(true),
  cooldownMs: z
    .number('must be a number')
    .min(0, 'must be 0 or more')
    .default(15 * 60_000),
  /** The fewest calls for which the rule is evaluated, as a rate over a handful of calls is meaningless. */
  minCalls: count.default(1),
  description: z.string('must be text').max(1000, 'must be at most 1000 characters').default(''),
});

export type AlertRule = z.output<typeof alertRuleSchema>;

const DEFAULT_RULES: z.input<typeof alertRuleSchema>[] = [
  {
    id: 'low-hit-rate',
    name: 'Low hit rate',
    condition: { metric: 'hitRate', operator: '<', threshold: 10 },
    severity: 'low',
    // Agents seldom repeat a call, so a low rate is the usual one.
    enabled: false,
    minCalls: 100,
    cooldownMs: 24 * 3_600_000,
    description: 'The Overview screen says why calls were not hits.',
  },
  {
    id: 'errors',
    name: 'Many errors',
    condition: { metric: 'errorRate', operator: '>', threshold: 25 },
    severity: 'high',
    minCalls: 20,
    description: 'The Activity screen shows each error.',
  },
  {
    id: 'latency',
    name: 'Slow calls',
    condition: { metric: 'latencyP95', operator: '>', threshold: 10_000 },
    minCalls: 20,
    description: 'The Overview lists the slow calls, under History.',
  },
  {
    id: 'open-breaker',
    name: 'A server does not answer',
    condition: { metric: 'openBreakers', operator: '>', threshold: 0 },
    severity: 'high',
    description: 'The Servers screen says why, and resets its breaker.',
  },
  {
    id: 'memory-pressure',
    name: 'Memory pressure',
    condition: { metric: 'memoryPressure', operator: '>=', threshold: 85 },
    severity: 'high',
    description: 'Larder is near its memory limit, which is on the Settings screen.',
  },
  {
    id: 'refused-sign-ins',
    name: 'Refused sign-ins',
    condition: { metric: 'refusedSignIns', operator: '>=', threshold: 5 },
    description: 'A program on this computer keeps calling without the right token.',
  },
];

export const alertRulesSchema = z
  .array(alertRuleSchema, 'must be a list of alert rules')
  .max(100, 'must be at most 100 rules')
  .refine(
    (rules) => new Set(rules.map(({ id }) => id)).size === rules.length,
    'must not repeat an id',
  )
  .prefault(DEFAULT_RULES);
