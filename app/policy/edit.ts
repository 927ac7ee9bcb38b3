import { isDeepStrictEqual } from 'node:util';
import { ruleFieldsSchema, type Rule, type RuleFields } from '../config/rule.ts';
import { argumentNamesOf } from '../protocol/tool.ts';
import { literalGlob } from '../text/patterns.ts';
import { sqlArgumentOf } from './annotated.ts';
import type { Plan } from './plan.ts';
import { concerns } from './rules.ts';
import { summarise } from './summary.ts';

type Field = keyof RuleFields;
const FIELDS = ruleFieldsSchema.keyof().options;

/** Whether this is an operation's "own" rule, as the dashboard writes: exact server and tool, and no `when`. */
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
 * Returns the rules with the operation's own rules set to exactly `fields`. A changed field is placed so that it wins
 * over every other rule except those with a `when`; a TTL wins over those too. An unchanged field stays where it is,
 * unless it is in `insisted`.
 */
export function withOwnFields(
  rules: Rule[],
  server: string,
  tool: string,
  fields: RuleFields,
  insisted: Field[] = [],
): Rule[] {
  const before = ownFields(rules, server, tool);
  const changed = FIELDS.filter(
    (field) => insisted.includes(field) || !isDeepStrictEqual(before[field], fields[field]),
  );
  const result = rules.flatMap((rule) => {
    if (!isOwn(rule, server, tool)) return rule;
    const rest = { ...rule };
    for (const field of changed) delete rest[field];
    return FIELDS.some((field) => field in rest) ? rest : [];
  });

  for (const field of changed.filter((name) => fields[name] !== undefined)) {
    const sets = (rule: Rule) => rule[field] !== undefined && concerns(rule, server, tool);
    const firstForAll = result.findIndex((rule) => sets(rule) && !rule.when);
    const forSome = result.slice(0, firstForAll < 0 ? undefined : firstForAll);
    const place = field === 'ttl' ? 0 : forSome.findLastIndex(sets) + 1;
    // An existing rule for this tool that comes early enough takes the field, so that edits do not pile up rules.
    const rival = result.findIndex(
      (rule, index) => index >= place && competes(rule, field) && concerns(rule, server, tool),
    );
    const host = result
      .slice(place, rival < 0 ? undefined : rival)
      .find((rule) => isOwn(rule, server, tool));
    const setting = { [field]: fields[field] };
    if (host) Object.assign(host, setting);
    else
      result.splice(place, 0, { server: literalGlob(server), tool: literalGlob(tool), ...setting });
  }
  return result;
}

/** Whether the rule sets this field. A rule with `sql` also sets the kind. */
function competes(rule: Rule, field: Field): boolean {
  return rule[field] !== undefined || (field === 'kind' && rule.sql !== undefined);
}

/**
 * The rules after "cache this tool for `ttl` seconds". This also makes the tool a read, unless some of its calls are
 * reads already. A `ttl` of 0 undoes that, so that a write invalidates again.
 */
export function withTtl(
  rules: Rule[],
  server: string,
  tool: string,
  plan: Plan,
  ttl: number,
): Rule[] {
  const { kind, ttl: before } = ownFields(rules, server, tool);
  const isOwnKind = (rule: Rule) => isOwn(rule, server, tool) && rule.kind !== undefined;
  if (ttl === 0 && kind === 'read' && before) {
    const granting = plan.sources.find(({ rule }) => isOwnKind(rule));
    const sources = plan.sources.map((own) =>
      own === granting ? { ...own, rule: { ...own.rule, kind: undefined } } : own,
    );
    const earlierKind = rules.filter(isOwnKind)[1]?.kind;
    if (!summarise({ ...plan, sources }).readable)
      return withFields(rules, server, tool, { kind: earlierKind, ttl: undefined });
  }
  if (ttl === 0 || summarise(plan).readable) return withFields(rules, server, tool, { ttl });
  // A tool that runs any SQL is not made a read, or its INSERTs would be cached. Each statement decides.
  const sql = plan.tool && sqlArgumentOf(plan.tool, argumentNamesOf(plan.tool));
  if (sql) return withFields(rules, server, tool, { kind: undefined, sql, ttl });
  const result = withFields(rules, server, tool, { kind: 'read', ttl });
  // The kind that the user had given the tool stays behind the new one, for when the TTL is turned off.
  const earlier = { server: literalGlob(server), tool: literalGlob(tool), kind };
  return kind ? result.toSpliced(result.findIndex(isOwnKind) + 1, 0, earlier) : result;
}

/** Puts these fields in force for the operation, and leaves its others alone. */
export function withFields(
  rules: Rule[],
  server: string,
  tool: string,
  fields: RuleFields,
): Rule[] {
  const named = FIELDS.filter((field) => field in fields);
  return withOwnFields(
    rules,
    server,
    tool,
    { ...ownFields(rules, server, tool), ...fields },
    named,
  );
}
