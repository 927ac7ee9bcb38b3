import { Parser } from '@guanmingchiu/sqlparser-ts';
import type { Dialect } from '../../config/rule.ts';
import { messageOf } from '../../runtime/errors.ts';
import { digestOf } from '../../text/json.ts';
import { CAUTION, CHANGES_ROWS, Effects } from './effects.ts';
import { AGGREGATES } from './functions.ts';
import { cannotWrite } from './harmless.ts';
import { sessionEffectOf } from './session.ts';
import { unparsed, type SqlQuestion, type Statement } from './statement.ts';
import { columnSpellings, endOfStatement } from './text.ts';
import { splitStatements, tokenize, withoutComments, type Token } from './tokens.ts';
import { at, kindOf, listAt, normalForm, partsOf } from './tree.ts';

const COMMON_DIALECTS: Dialect[] = ['postgresql', 'sqlite', 'mysql', 'mssql'];
const NAME_THE_DIALECT = 'its rule names no dialect';
const DID_NOT_PARSE = 'it did not parse';

/** MySQL and MariaDB run what is in these comments, depending on their version. */
const RUNNING_COMMENT = /^\/\*M?!/;
/** An optimizer hint, which can set a variable for the statement. */
const HINT = /^(\/\*|--)\+/;

/** Needs the parser's `init()` to have finished. Throws if the parser itself breaks down. */
export function analyse(question: SqlQuestion): Statement {
  const statement = readCautiously(question);
  const { limit, text, dialect } = question;
  if (!limit || !statement.unlimited || statement.kind === 'write') return statement;
  const rewritten = withLimit(text, limit, dialect);
  const limited = readCautiously({ ...question, text: rewritten });
  return limited.kind === statement.kind && !limited.unlimited
    ? { ...limited, rewritten }
    : statement;
}

function withLimit(text: string, limit: number, dialect: Dialect | undefined): string {
  if (dialect === 'mssql') return text.replace(/^\s*select(\s+distinct)?\b/i, `$& TOP ${limit}`);
  const end = endOfStatement(tokenize(text, dialect ?? 'postgresql'));
  const clause = dialect === 'oracle' ? `FETCH FIRST ${limit} ROWS ONLY` : `LIMIT ${limit}`;
  return `${text.slice(0, end)} ${clause}${text.slice(end)}`;
}

/** Without a dialect, the SQL counts as a read only if it is a read, with the same tokens, in every common dialect. */
function readCautiously(question: SqlQuestion): Statement {
  const { text, dialect } = question;
  const readings = (dialect ? [dialect] : COMMON_DIALECTS).map((name) => {
    const tokens = tokenize(text, name);
    return { name, tokens, statement: read(question, name, tokens) };
  });
  const sessions = readings.flatMap(({ tokens }) => sessionEffectOf(splitStatements(tokens)) ?? []);
  const session = sessions.find(({ alters }) => alters) ?? sessions.find(({ ends }) => !ends);
  return { ...combine(readings), session: session ?? sessions[0] };
}

function combine(readings: { name: Dialect; tokens: Token[]; statement: Statement }[]): Statement {
  const failed = readings.filter(({ statement }) => statement.shape === 'unparsed');
  const agree = new Set(readings.map(({ tokens }) => JSON.stringify(codeOf(tokens)))).size === 1;
  if (failed[0]) {
    const { name, statement } = failed.find((own) => own.statement.kind === 'write') ?? failed[0];
    const why =
      failed.length === readings.length
        ? statement.why
        : `${NAME_THE_DIALECT}, and as ${name} ${statement.why}`;
    const isHarmless = agree && readings.every((own) => own.statement.kind !== 'write');
    return { ...statement, why, kind: isHarmless ? 'pass' : 'write' };
  }
  if (!agree)
    return unparsed(`${NAME_THE_DIALECT}, and databases disagree on its comments or quotes`);

  const statements = readings.map(({ statement }) => statement);
  const worst = statements.reduce((a, b) =>
    CAUTION.indexOf(b.kind) > CAUTION.indexOf(a.kind) ? b : a,
  );
  const tables = statements.map((statement) => statement.tables);
  return {
    ...worst,
    // The tokens are the same in each, and SQLite's key is the one that tells most spellings apart.
    key: (readings.find(({ name }) => name === 'sqlite')?.statement ?? worst).key,
    tables: tables.every((own) => own !== undefined)
      ? [...new Map(tables.flat().map((table) => [JSON.stringify(table), table])).values()]
      : undefined,
  };
}

/** The tokens that affect what the database does. Words are lower-cased, as the parse tree keeps the case of names. */
function codeOf(tokens: Token[]): string[] {
  const kept = tokens.filter(({ type, text }) => type !== 'comment' || HINT.test(text));
  return kept
    .slice(0, kept.findLastIndex(({ text }) => text !== ';') + 1)
    .map(({ type, text }) => (type === 'word' ? text.toLowerCase() : text));
}

/** The parser's tree of each statement, or why it may not describe what the database would run. */
function treesOf(text: string, dialect: Dialect, tokens: Token[]): unknown[] | string {
  if (tokens.some((token) => token.type === 'comment' && RUNNING_COMMENT.test(token.text)))
    return 'it holds a comment that MySQL runs';
  // Whether a backslash escapes a quote is a setting of some databases.
  if (/\\['"]/.test(text) && /;\s*\S/.test(text))
    return 'where its statements end depends on how the database reads a backslash';
  try {
    const { statements, comments } = Parser.parseWithComments(
      withoutComments(text, tokens),
      dialect,
    );
    if (statements.length === 0) return 'it holds no statement';
    return comments.length > 0 || statements.length !== splitStatements(tokens).length
      ? 'the parser splits it otherwise than the database would'
      : statements;
  } catch (error) {
    const fault = messageOf(error);
    if (!/^sql parser error|\bLine: \d/.test(fault)) throw error;
    return `${DID_NOT_PARSE} (${fault.replace('sql parser error: ', '').slice(0, 200)})`;
  }
}

function read(question: SqlQuestion, dialect: Dialect, tokens: Token[]): Statement {
  const { text, functions } = question;
  const statements = treesOf(text, dialect, tokens);
  if (typeof statements === 'string') {
    const isHarmless =
      statements.startsWith(DID_NOT_PARSE) && cannotWrite(tokens, dialect, functions);
    return { ...unparsed(statements), kind: isHarmless ? 'pass' : 'write' };
  }

  const { kind, why, tables, flags, outer } = new Effects(statements, dialect, question);
  const queries = statements.flatMap((statement) => at(statement, 'Query') ?? []);
  const unlimited = queries.filter((query) => !isLimited(query));
  if (unlimited.length > 0) flags.add('no-limit');
  return {
    kind,
    why,
    tables,
    key:
      kind === 'read'
        ? digestOf([
            normalForm(statements),
            // The parse tree alone is not enough, because the parser drops some details, such as backslashes.
            codeOf(tokens),
            dialect === 'postgresql' ||
              outer.flatMap((select) => columnSpellings(text, tokens, select)),
          ])
        : '',
    shape: statements.length > 1 ? 'several' : shapeOf(statements[0]),
    unlimited: unlimited.length > 0,
    flags: [...flags],
  };
}

function shapeOf(statement: unknown): Statement['shape'] {
  const type = kindOf(statement);
  if (type === 'Query' || CHANGES_ROWS.includes(type)) return 'rows';
  const tree = normalForm(statement);
  if (type === 'Explain')
    return /"analyze":true|"value":"analy[sz]e"/i.test(tree) ? 'wrapper' : 'definition';
  return type !== 'CreateView' && tree.includes('"Select":') ? 'wrapper' : 'definition';
}

/** Whether the query has a row limit, or by its nature gives a single row. */
function isLimited(query: unknown): boolean {
  const limit = at(query, 'limit_clause');
  const select = at(query, 'body', 'Select');
  if (at(limit, 'LimitOffset', 'limit') ?? at(limit, 'OffsetCommaLimit')) return true;
  if (at(query, 'fetch') ?? at(select, 'top') ?? at(query, 'body', 'Values')) return true;
  if (!select) return CHANGES_ROWS.includes(kindOf(at(query, 'body')));
  const ungrouped = listAt(listAt(select, 'group_by', 'Expressions')[0]).length === 0;
  return (
    listAt(select, 'from').length === 0 ||
    (ungrouped && listAt(select, 'projection').every(isAggregate))
  );
}

function isAggregate(column: unknown): boolean {
  const call = at(at(column, 'UnnamedExpr') ?? at(column, 'ExprWithAlias', 'expr'), 'Function');
  // With several arguments, SQLite's min and max compare within a row.
  const single = listAt(call, 'args', 'List', 'args').length === 1;
  return single && !at(call, 'over') && AGGREGATES.has(partsOf(at(call, 'name')).join('.'));
}
