import type { Token } from './tokens.ts';

/** What some SQL leaves behind on the database connection that ran it. */
export interface SessionEffect {
  /** It begins a transaction, which is still open afterwards if the SQL fails midway. */
  begins: boolean;
  /** If it succeeds, no transaction is open afterwards. */
  ends: boolean;
  /** The kind of statement, such as `SET`, that changes what later queries on the connection mean. */
  alters?: string;
}

/** These are matched against a statement's tokens, in lower case and joined by spaces. */
const BEGINS = /^(begin|start|savepoint|xa)\b|\bbegin tran(saction)?\b/;
const ENDS = /^(commit|rollback|abort)( work| transaction| tran)?$/;
const ALTERS =
  /^(set|use|attach|detach|declare|load|alter session|create (or replace |global |local )?(temp|temporary|volatile))\b|\b(set_config|into (temp|temporary))\b/;
const CREATES_TEMPORARY = /\b(into|create \w+( if not exists)?) (#|(pg_)?temp \.)/;
/** Settings that end with the transaction, or that change no query's rows. */
const HARMLESS_SET =
  /^set (local|transaction|constraints|(session )?(\w+_timeout|work_mem|application_name|nocount))\b/;
const SETS_PRAGMA = /^pragma (?:\w+ \. )?(\w+) [=(]/;
const HARMLESS_PRAGMA =
  /_(x?info|list|check|checkpoint)$|^(foreign_keys|journal_mode|synchronous|busy_timeout|cache_size|user_version)$/;
/** Finds session changes in the body of a `DO` block, which is a single quoted token. */
const BLOCK_ALTERS = /^do\b.*\b(set_config|search_path|set (role|session|time)|create temp)/s;

/** Works on tokens, so that it also holds for SQL that the parser cannot read. */
export function sessionEffectOf(statements: Token[][]): SessionEffect | undefined {
  const texts = statements.map((tokens) => tokens.map(({ text }) => text.toLowerCase()).join(' '));
  const code = statements.map((tokens) =>
    tokens.map(({ type, text }) => (type === 'quoted' ? '?' : text.toLowerCase())).join(' '),
  );
  const lastBegin = code.findLastIndex((statement) => BEGINS.test(statement));
  // Anywhere else, END may close the body of a trigger or a procedure.
  const lastEnd = /^end( work| transaction)?$/.test(code.join(';'))
    ? 0
    : code.findLastIndex((statement) => ENDS.test(statement));
  const alters = texts.some((text) => BLOCK_ALTERS.test(text))
    ? 'DO'
    : code.map(alterationIn).find(Boolean);
  return lastBegin >= 0 || lastEnd >= 0 || alters
    ? { begins: lastBegin >= 0, ends: lastEnd > lastBegin, alters }
    : undefined;
}

function alterationIn(statement: string): string | undefined {
  const pragma = SETS_PRAGMA.exec(statement)?.[1];
  if (pragma) return HARMLESS_PRAGMA.test(pragma) ? undefined : 'PRAGMA';
  if (CREATES_TEMPORARY.test(statement)) return 'CREATE TEMP';
  return HARMLESS_SET.test(statement) ? undefined : ALTERS.exec(statement)?.[0].toUpperCase();
}
