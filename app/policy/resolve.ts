import type { Kind, RuleFields } from '../config/rule.ts';
import type { JsonObject } from '../text/json.ts';
import { overrideOf } from './overrides.ts';
import type { Plan } from './plan.ts';
import { matchesArguments } from './rules.ts';
import type { Source } from './source.ts';

/** The rule fields that hold for one call, and the source that gave it its kind. */
export interface Resolved extends RuleFields {
  kind: Kind;
  ttl: number;
  decidedBy: Source;
  /** The TTL is only a ceiling, and each answer's own `ttlMs` decides. */
  hinted: boolean;
  /** A preset or the user's own TTL covers the tool, so its hits are not checked against the server. */
  trusted: boolean;
  /**
   * No rule or preset says which files the tool reads, so the entry depends on every path in its arguments, and on
   * everything below those paths.
   */
  guessesFiles: boolean;
}

/** Merges the rules that match a call. For each field, the first that sets it wins. */
export function resolve(plan: Plan, args: JsonObject): Resolved {
  const matching = plan.sources.filter(({ rule }) => matchesArguments(rule, args));
  const decidedBy = matching.find(({ rule }) => rule.kind ?? rule.sql) ?? plan.fallback;
  const timedBy = matching.find(({ rule }) => rule.ttl !== undefined);
  const ownTtl = timedBy?.origin === 'rule' && timedBy.rule.ttl !== plan.tunedTtl;
  const inPreset = matching.find(
    ({ origin, rule }) => origin === 'preset' && (rule.kind ?? rule.sql),
  );
  const presetReads = inPreset !== undefined && (inPreset.rule.kind ?? 'read') === 'read';
  const { kind, ttl } = plan.fallback.rule;
  const resolved: Resolved = {
    ...(decidedBy === plan.fallback ? plan.fallback.rule : { kind, ttl }),
    decidedBy,
    hinted: plan.hinted && !timedBy,
    trusted: plan.hinted || ownTtl || (presetReads && !inPreset.probation),
    guessesFiles: !plan.hinted && !presetReads && matching.every(({ rule }) => !rule.files),
  };
  for (const { rule } of matching.toReversed()) Object.assign(resolved, rule);
  // A rule with `sql` makes the call a read here. `decide` then goes by the parsed statement.
  if (decidedBy.rule.sql) resolved.kind = 'read';
  const override = overrideOf(plan, resolved, args, ownTtl && timedBy.namesTool === true);
  return override?.rule.kind
    ? { ...resolved, kind: override.rule.kind, decidedBy: override }
    : resolved;
}
