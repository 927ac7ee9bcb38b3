import type { Rule, RuleFields } from '../config/schema.ts';
import type { Plan } from './plan.ts';
import { concerns, literalGlob } from './rules.ts';
import { summarise } from './summary.ts';

/** Whether a rule is the kind that the dashboard keeps: for this one operation, and all its calls. */
function isOwn(rule: Rule, server: string, tool: string): boolean {
  return rule.server === literalGlob(server) && rule.tool === literalGlob(tool) && !rule.when;
}

/** What the operation's own rules set. */
export function ownFields(rules: Rule[], server: string, tool: string): RuleFields {
  const merged: Rule = {};
  for (const rule of rules.toReversed()) if (isOwn(rule, server, tool)) Object.assign(merged, rule);
  const { server: _server, tool: _tool, ...fields } = merged;
  return fields;
}

/**
 * Replaces the operation's own rules so that `fields` win over every other rule, with one
 * exception: a rule that tells reads from writes by their arguments keeps deciding the kind.
 */
export function withOwnFields(
  rules: Rule[],
  server: string,
  tool: string,
  fields: RuleFields,
): Rule[] {
  const address = { server: literalGlob(server), tool: literalGlob(tool) };
  const result = rules.filter((rule) => !isOwn(rule, server, tool));
  const decidesKind = (rule: Rule) => rule.kind !== undefined && concerns(rule, server, tool);
  const firstForAll = result.findIndex((rule) => decidesKind(rule) && !rule.when);
  const lastForSome = result
    .slice(0, firstForAll < 0 ? undefined : firstForAll)
    .findLastIndex(decidesKind);

  const { kind, ...rest } = fields;
  const kindLater = kind !== undefined && lastForSome >= 0;
  if (kindLater) result.splice(lastForSome + 1, 0, { ...address, kind });
  const first = kindLater ? rest : fields;
  return Object.keys(first).length > 0 ? [{ ...address, ...first }, ...result] : result;
}

/**
 * The fields that "cache this tool for `ttl` seconds" comes to. The kind is left alone where some
 * calls are reads already, and for 0, which must not stop a write from invalidating.
 */
export function fieldsForTtl(plan: Plan, ttl: number): RuleFields {
  return ttl === 0 || summarise(plan).readable ? { ttl } : { kind: 'read', ttl };
}
