import { ANY_WRITE } from '../cache/slot.ts';
import type { Kind, RuleFields } from '../config/rule.ts';
import type { Reason } from '../protocol/reasons.ts';
import { memoize } from '../runtime/memoize.ts';
import type { JsonObject } from '../text/json.ts';
import { distinct } from '../text/lists.ts';
import { speaksOfGit } from './classifier/local-reads.ts';
import { overrideOf } from './overrides.ts';
import type { Plan, Source } from './plan.ts';
import { matchesArguments, withArgument } from './rules.ts';
import type { Statement, Table } from './sql/statement.ts';
import { fill, fillAll } from './templates.ts';

/** The tag of an entry that may depend on any table. */
const ANY_TABLE = 'table:*';

/** The fields that hold for one call, and the source that gave it its kind. */
export interface Resolved extends RuleFields {
  kind: Kind;
  ttl: number;
  decidedBy: Source;
  /** The TTL is only a ceiling, and each answer's own `ttlMs` decides. */
  hinted: boolean;
  /** A preset or a TTL of the person's own says that repeats may be served without a check. */
  vouched: boolean;
  /** Nothing says which files it reads, so every path in its arguments counts with all that is below it. */
  guessesFiles: boolean;
}

export interface ReadDecision {
  kind: 'read';
  fields: Resolved;
  tags: string[];
  /** As the rule gives them, so possibly relative. */
  files: string[];
  /** What the key is made from. */
  keyed: JsonObject;
  /** A write need not invalidate it, so neither does that write's change to the server's data file. */
  narrowed?: boolean;
  /** Its tool speaks of git, so a folder in its arguments stands for the repository around that. */
  readsRepository?: boolean;
}

export type Decision =
  | ReadDecision
  /** Without tags, the write invalidates all of its server's entries. */
  | { kind: 'write'; reason: Reason; tags?: string[] }
  | { kind: 'pass'; reason: Reason };

/** For each field, the first matching source that sets it wins. */
export function resolve(plan: Plan, args: JsonObject): Resolved {
  const matching = plan.sources.filter(({ rule }) => matchesArguments(rule, args));
  const isSingledOut = matching.some(({ rule }) => rule.when);
  const { resolved, namedByTtl } = isSingledOut ? merge(plan, matching) : mergeUnconditional(plan);
  const override = overrideOf(plan, resolved, args, namedByTtl);
  return override?.rule.kind
    ? { ...resolved, kind: override.rule.kind, decidedBy: override }
    : resolved;
}

/** What holds for every call that no rule singles out by its arguments. */
const mergeUnconditional = memoize((plan: Plan) =>
  merge(
    plan,
    plan.sources.filter(({ rule }) => !rule.when),
  ),
);

function merge(plan: Plan, matching: Source[]): { resolved: Resolved; namedByTtl: boolean } {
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
    vouched: plan.hinted || ownTtl || (presetReads && !inPreset.probation),
    guessesFiles: !plan.hinted && !presetReads && matching.every(({ rule }) => !rule.files),
  };
  for (const { rule } of matching.toReversed()) Object.assign(resolved, rule);
  // A statement is cached if it proves to be a read, unless an earlier rule says otherwise.
  if (decidedBy.rule.sql) resolved.kind = 'read';
  return { resolved: Object.freeze(resolved), namedByTtl: ownTtl && timedBy.namesTool === true };
}

/** `statement` is what the parser made of the argument that `fields.sql` names. */
export function decide(
  plan: Plan,
  fields: Resolved,
  args: JsonObject,
  statement?: Statement,
): Decision {
  const { kind, decidedBy } = fields;
  const reason = decidedBy.reason ?? { code: kind === 'pass' ? 'pass' : 'write' };
  if (statement?.kind === 'write') {
    const tags = invalidatedBy(fields, args, statement);
    return { kind: 'write', reason: { code: 'sql-write', detail: statement.why }, tags };
  }
  if (kind === 'write') return { kind, reason, tags: invalidatedBy(fields, args) };
  if (kind === 'pass') return { kind, reason };
  if (statement?.kind === 'pass') {
    return { kind: 'pass', reason: { code: 'unrepeatable', detail: statement.why } };
  }
  if (fields.ttl === 0) return { kind: 'pass', reason: { code: 'ttl-zero' } };

  const tables = fields.byTable ? statement?.tables?.map(tagOf) : undefined;
  const tags: string[] = [];
  for (const templates of [fields.tags ?? [], plan.tags])
    for (const template of templates) tags.push(...(fill(template, args) ?? [ANY_WRITE]));
  if (tables) tags.push(...tables);
  else if (plan.besideTables) tags.push(ANY_TABLE);
  const files: string[] = [];
  for (const template of fields.files ?? [])
    for (const file of fill(template, args) ?? []) files.push(file);
  const kept = (fields.ignoreArgs ?? []).reduce(
    (rest, name) => withArgument(rest, name, undefined),
    args,
  );
  return {
    kind,
    fields,
    narrowed: plan.narrowed,
    readsRepository:
      plan.readsRepository ||
      (fields.guessesFiles && speaksOfGit({ name: Object.keys(args).join(' ') })),
    tags: distinct(tags),
    files,
    keyed: fields.sql && statement ? withArgument(kept, fields.sql, statement.key) : kept,
  };
}

function invalidatedBy(
  { invalidates, byTable }: Resolved,
  args: JsonObject,
  statement?: Statement,
): string[] | undefined {
  const named = fillAll(invalidates ?? [], args);
  if (!named || named.includes(ANY_WRITE) || statement?.session) return undefined;
  if (!byTable || !statement) return invalidates && named;
  const written = statement.tables?.filter((table) => table.written);
  return written && [...named, ANY_TABLE, ...written.map(tagOf)];
}

/** Without the schema or the case, which two statements may spell differently for one table. */
function tagOf({ name }: Table): string {
  return `table:${name.toLowerCase()}`;
}
