import { parse } from '@guanmingchiu/sqlparser-ts';
import type { Dialect } from '../../config/rule.ts';
import { messageOf } from '../../errors.ts';
import { digestOf } from '../../json.ts';
import { CAUTION, CHANGES_ROWS, Effects } from './effects.ts';
import { AGGREGATES } from './functions.ts';
import { unparsed, type SqlQuestion, type Statement } from './statement.ts';
import { columnSpellings, endOfStatement } from './text.ts';
import { at, kindOf, listAt, normalForm, partsOf } from './tree.ts';

const COMMON_DIALECTS = ['generic', 'postgresql', 'sqlite', 'mysql', 'mssql'] as const;

/** MySQL runs what is in these comments, depending on its version. */
const RUNNING_COMMENT = /\/\*M?!/;
/** Databases disagree on where a string with a backslash ends, or a comment inside a comment. */
const DISPUTED = /\\['"]|\/\*(?:(?!\*\/)[^])*\/\*/;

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
  const end = endOfStatement(text);
  const clause = dialect === 'oracle' ? `FETCH FIRST ${limit} ROWS ONLY` : `LIMIT ${limit}`;
  return `${text.slice(0, end)} ${clause}${text.slice(end)}`;
}

function readCautiously(question: SqlQuestion): Statement {
  const { text, dialect } = question;
  if (RUNNING_COMMENT.test(text)) return unparsed('it holds a comment that MySQL runs');
  if (dialect) return read(question, dialect);
  const disputed = DISPUTED.test(text);
  if (disputed && /;\s*\S/.test(text)) {
    return unparsed(
      'where its statements end depends on the dialect, which its rule does not name',
    );
  }

  const readings = COMMON_DIALECTS.map((name) => ({ name, ...read(question, name) }));
  const parsed = readings.filter(({ shape }) => shape !== 'unparsed');
  const [first] = parsed;
  if (!first) return unparsed(readings[0]?.why ?? '');
  const { name: _name, ...worst } = parsed.reduce((a, b) =>
    CAUTION.indexOf(b.kind) > CAUTION.indexOf(a.kind) ? b : a,
  );
  // To MySQL, two dashes without a space after them are two minus signs.
  const mysql = /--\S/.test(text) ? parsed.find(({ name }) => name === 'mysql') : undefined;
  const tables = parsed.map((reading) => reading.tables);
  return {
    ...worst,
    key: digestOf([first.key, mysql?.key, disputed && text]),
    shape: parsed.some(({ shape }) => shape === 'several') ? 'several' : worst.shape,
    tables: tables.every((own) => own !== undefined)
      ? [...new Map(tables.flat().map((table) => [JSON.stringify(table), table])).values()]
      : undefined,
  };
}

function read(
  { text, functions = [], dialect: named }: SqlQuestion,
  dialect: Dialect | 'generic',
): Statement {
  let statements: unknown[];
  try {
    statements = parse(text, dialect);
  } catch (error) {
    const fault = messageOf(error);
    if (!/^sql parser error|\bLine: \d/.test(fault)) throw error;
    return unparsed(`it did not parse (${fault.replace('sql parser error: ', '').slice(0, 200)})`);
  }
  if (statements.length === 0) return unparsed('it holds no statement');

  const { kind, why, tables, flags, outer } = new Effects(statements, functions);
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
            named === 'postgresql' || outer.flatMap((select) => columnSpellings(text, select)),
            // The parser drops backslashes that the database keeps.
            text.includes('\\') && text,
            // The tree holds the number 0x1F and the bytes x'1F' alike.
            text.match(/\b0x[\da-f]+/gi),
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

/** It has a limit, or gives a single row by its nature. */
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
