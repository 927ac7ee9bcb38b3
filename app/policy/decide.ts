import { ANY_WRITE } from '../cache/slot.ts';
import type { Reason } from '../protocol/reasons.ts';
import type { JsonObject } from '../text/json.ts';
import { pathArgumentsOf, relativePathsIn, speaksOfGit } from './classifier/local-reads.ts';
import type { Plan } from './plan.ts';
import { resolve, type Resolved } from './resolve.ts';
import { withArgument } from './rules.ts';
import { violationOf, unguarded } from './sql/guards.ts';
import type { Statement, Table } from './sql/statement.ts';
import { fill, fillAll } from './templates.ts';

/** The tag of an entry that may depend on any table. */
const ANY_TABLE = 'table:*';

interface ReadDecision {
  kind: 'read';
  tags: string[];
  /** The files that its rule names, possibly by relative paths. */
  files: string[];
  /** The arguments that the key is made from. */
  keyed: JsonObject;
  /** The members of `keyed` whose names say that they hold paths. */
  pathArguments: JsonObject;
  /**
   * Rules limit what writes to this server invalidate. The server's data files are then not used as validators, because
   * every write changes them.
   */
  narrowed?: boolean;
  /** The tool or its arguments mention git, so a path in the arguments makes the entry depend on the whole work tree. */
  readsRepository?: boolean;
  /** Given source code or a folder, the tool may read the whole project around it. */
  readsProject?: boolean;
}

interface WriteDecision {
  kind: 'write';
  reason: Reason;
  /** Without tags, the write invalidates all of its server's entries. */
  tags?: string[];
  relativePaths: string[];
}

type KindDecision = ReadDecision | WriteDecision | { kind: 'pass'; reason: Reason };

/** All that the rules say about one call. */
export type Decision = KindDecision & {
  fields: Resolved;
  /** Present if a rule says that an argument holds SQL. */
  statement?: Statement;
  /** Why the rule's SQL guards forbid sending it, if they do. */
  violation?: string;
};

/** Parses the argument that `fields.sql` names. It runs on a thread, so the caller supplies it. */
export type ParseSql = (args: JsonObject, fields: Resolved) => Promise<Statement | undefined>;

/** Decides whether a call is a read, a write or a pass, and what follows from that. */
export async function decide(plan: Plan, args: JsonObject, parseSql: ParseSql): Promise<Decision> {
  const fields = resolve(plan, args);
  const statement = await parseSql(args, fields);
  const violation = statement ? violationOf(fields.guards ?? {}, statement) : unguarded(fields);
  return { ...decideKind(plan, fields, args, statement), fields, statement, violation };
}

function decideKind(
  plan: Plan,
  fields: Resolved,
  args: JsonObject,
  statement: Statement | undefined,
): KindDecision {
  const write = (reason: Reason, written?: Statement): WriteDecision => ({
    kind: 'write',
    reason,
    tags: invalidatedBy(fields, args, written),
    relativePaths: relativePathsIn(args).map(({ path }) => path),
  });
  const pass = (reason: Reason) => ({ kind: 'pass', reason }) as const;
  if (statement?.kind === 'write')
    return write({ code: 'sql-write', detail: statement.why }, statement);
  if (fields.kind === 'write') return write(fields.decidedBy.reason ?? { code: 'write' });
  if (fields.kind === 'pass') return pass(fields.decidedBy.reason ?? { code: 'pass' });
  if (statement?.kind === 'pass') return pass({ code: 'unrepeatable', detail: statement.why });
  if (fields.ttl === 0) return pass({ code: 'ttl-zero' });
  return readDecision(plan, fields, args, statement);
}

function readDecision(
  plan: Plan,
  fields: Resolved,
  args: JsonObject,
  statement: Statement | undefined,
): ReadDecision {
  const tables = fields.byTable ? statement?.tables?.map(tagOf) : undefined;
  const tags = [
    ...[...(fields.tags ?? []), ...plan.tags].flatMap((tag) => fill(tag, args) ?? ANY_WRITE),
    ...(tables ?? (plan.invalidatesByTable ? [ANY_TABLE] : [])),
  ];
  const kept = (fields.ignoreArgs ?? []).reduce(
    (rest, name) => withArgument(rest, name, undefined),
    args,
  );
  const keyed = fields.sql && statement ? withArgument(kept, fields.sql, statement.key) : kept;
  return {
    kind: 'read',
    tags: [...new Set(tags)],
    files: (fields.files ?? []).flatMap((path) => fill(path, args) ?? []),
    keyed,
    pathArguments: pathArgumentsOf(keyed),
    narrowed: plan.narrowed,
    readsProject: !plan.readsOnlyItsPaths,
    readsRepository:
      plan.readsRepository ||
      (fields.guessesFiles && speaksOfGit({ name: Object.keys(args).join(' ') })),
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

/** A table's tag omits the schema and ignores case, because two statements may write one table's name differently. */
function tagOf({ name }: Table): string {
  return `table:${name.toLowerCase()}`;
}
