import type { Kind, RuleFields } from '../config/schema.ts';
import type { JsonObject } from '../json.ts';
import type { Reason } from '../reasons.ts';
import type { Plan, Source } from './plan.ts';
import { matchesArguments } from './rules.ts';

export type Decision =
  | { kind: 'read'; ttl: number }
  | { kind: 'write'; reason: Reason }
  | { kind: 'pass'; reason: Reason };

/** The fields that hold for one call, and the source that gave it its kind. */
export interface Resolved extends RuleFields {
  kind: Kind;
  ttl: number;
  decidedBy: Source;
}

/** For each field, the first matching source that sets it wins. */
export function resolve(plan: Plan, args: JsonObject): Resolved {
  const matching = plan.sources.filter(({ rule }) => matchesArguments(rule, args));
  const decidedBy = matching.find(({ rule }) => rule.kind) ?? plan.fallback;
  const resolved = { ...plan.fallback.rule, decidedBy };
  for (const { rule } of matching.toReversed()) Object.assign(resolved, rule);
  return resolved;
}

export function decide(plan: Plan, args: JsonObject): Decision {
  const { kind, ttl, decidedBy } = resolve(plan, args);
  if (kind !== 'read') return { kind, reason: decidedBy.reason ?? { code: kind } };
  return ttl > 0 ? { kind, ttl } : { kind: 'pass', reason: { code: 'ttl-zero' } };
}
