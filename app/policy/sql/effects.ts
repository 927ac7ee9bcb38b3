import type { Dialect, Kind } from '../../config/rule.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { effectOfCall, type ArgumentType } from './built-ins.ts';
import { kindOfWord } from './functions.ts';
import type { Flag, SqlQuestion, Table } from './statement.ts';
import { at, isQuery, kindOf, listAt, partsOf } from './tree.ts';

export const CAUTION: Kind[] = ['read', 'pass', 'write'];
export const CHANGES_ROWS = ['Insert', 'Update', 'Delete', 'Merge'];

const PRESENT = /^(now|today|tomorrow|yesterday|subsec(ond)?)$/;
/** Other words that a date literal may hold beside a `PRESENT` word: a time zone, "am", "allballs". */
const BESIDE_PRESENT = /^(.{1,4}|allballs|infinity|epoch|\w+\/.*)$/;
/** Views of the session's state, or of what the database is doing at this moment. */
const LIVE_VIEW =
  /(^|\.)(pg_(stat|locks|settings|cursors|prepared_|replication_|sequences)|processlist|performance_schema\.|information_schema\.(innodb_|session_|global_)|system\.(processes|metrics|merges|mutations)|dm_[a-z]+_|g?v\$)/i;

/** SQL Server needs no semicolon, so what looks like an alias may begin the next statement. */
export const STATEMENT_WORD =
  /^(alter|call|commit|create|delete|drop|exec|execute|grant|insert|merge|revoke|rollback|shutdown|truncate|update)$/;
/** The parser mistakes these modifiers for the table's name, and the real name for an alias. */
const MODIFIER = /^(delayed|high_priority|ignore|low_priority|only|quick|top)$/i;

interface Place {
  /** The names that WITH has defined here, which are not tables. */
  defined: string[];
  /** A table named here is the target of a write. */
  writing: boolean;
  /** The columns of a SELECT here do not reach the caller. */
  inner: boolean;
}

/** Walks every node of parsed statements, and gathers what they may do. */
export class Effects {
  kind: Kind = 'read';
  why: string | undefined;
  /** Absent once a statement may reach tables that it does not name. */
  tables: Table[] | undefined = [];
  readonly flags = new Set<Flag>();
  /** The SELECTs that name the result's columns. */
  readonly outer: JsonObject[] = [];
  readonly #dialect: Dialect;
  readonly #trustedFunctions: string[];
  readonly #cachesClock: boolean;

  constructor(
    statements: unknown[],
    dialect: Dialect,
    { functions = [], cacheClock = false }: SqlQuestion,
  ) {
    this.#dialect = dialect;
    this.#cachesClock = cacheClock;
    this.#trustedFunctions = functions.map((name) => name.toLowerCase());
    for (const statement of statements) this.#statement(statement);
  }

  #statement(statement: unknown): void {
    const type = kindOf(statement);
    if (type === 'Query' || CHANGES_ROWS.includes(type)) {
      this.#visit(statement, { defined: [], writing: false, inner: false });
    } else if (type === 'Explain') {
      // EXPLAIN ANALYZE runs the statement, so it is judged as if every EXPLAIN did.
      this.#raise('pass', 'it is an EXPLAIN');
      this.#statement(at(statement, type, 'statement'));
    } else if (type === 'ExplainTable') {
      this.#raise('pass', 'it is a DESCRIBE');
      this.#table(partsOf(at(statement, type, 'table_name')), false);
    } else {
      const keyword = /^[A-Z][a-z]*/.exec(type)?.[0].toUpperCase();
      this.#raise(keyword === 'SHOW' ? 'pass' : 'write', `it is a ${keyword} statement`);
      this.tables = undefined;
    }
  }

  #visit(node: unknown, place: Place): void {
    if (Array.isArray(node)) for (const child of node) this.#visit(child, place);
    else if (isQuery(node)) this.#query(node, place);
    else if (isObject(node)) this.#fields(node, place);
  }

  #query({ with: definitions, ...query }: JsonObject, outside: Place): void {
    if (listAt(query.locks).length > 0) this.#raise('write', 'it locks rows');
    let place = { ...outside, writing: false };
    for (const definition of listAt(definitions, 'cte_tables')) {
      const name = spellingOf(at(definition, 'alias', 'name'));
      const after = { ...place, defined: [...place.defined, name] };
      this.#visit(definition, at(definitions, 'recursive') ? after : place);
      place = after;
    }
    this.#fields(query, place);
  }

  #fields(node: JsonObject, place: Place): void {
    for (const [key, value] of Object.entries(node)) {
      if (value === undefined || value === null || key === 'span' || key.endsWith('token'))
        continue;
      this.#note(key, value, place);
      if (CHANGES_ROWS.includes(key)) this.#visit(value, { ...place, writing: true });
      else if (key === 'Exists' || key === 'Subquery')
        this.#visit(value, { ...place, inner: true });
      else this.#visit(value, place);
    }
  }

  #note(key: string, value: unknown, place: Place): void {
    if (CHANGES_ROWS.includes(key)) this.#raise('write', `it holds ${key.toUpperCase()}`);
    else if (key === 'Select' && isObject(value)) this.#select(value, place);
    else if (key === 'Function') this.#call(value);
    else if (key === 'Table') this.#relation(value, place);
    else if (key === 'TableName') this.#table(partsOf(value), true);
    else if (key === 'Identifier') this.#word(value);
    else if (key === 'CompoundIdentifier') this.#word(listAt(value).at(-1), true);
    else if (key === 'CompoundFieldAccess') this.#fieldAccess(value);
    else if (key === 'alias') this.#alias(at(value, 'name') ?? value);
    else if (key === 'sample') this.#raise('pass', 'it takes a sample');
    else if (key === 'join_operator' && joinsAll(value)) this.flags.add('cross-join');
    else if (key === 'Placeholder' && /^(@|\$[a-z])/i.test(String(value))) {
      this.#raise('pass', 'it reads a variable');
    } else if (/String(Literal)?$/.test(key) && namesPresent(String(at(value, 'value') ?? value))) {
      this.#raise('clock', 'it names the present moment');
    } else if (key === 'op' && isUnknownOperator(value)) {
      this.#unknown('it uses an operator that is not known');
    } else if (place.writing && /^(Derived|output|multi_table_insert_type)$/.test(key)) {
      this.tables = undefined;
    }
  }

  #select(select: JsonObject, { inner }: Place): void {
    const columns = listAt(select.projection);
    const assigns = columns.some((column) =>
      String(at(column, 'ExprWithAlias', 'alias', 'value')).startsWith('@'),
    );
    if (select.into || assigns) this.#unknown('it is a SELECT INTO');
    const tables = listAt(select.from).filter((source) => {
      const table = at(source, 'relation', 'Table');
      return table && !at(table, 'args');
    });
    if (tables.length > 1 && !select.selection) this.flags.add('cross-join');
    if (inner) return;
    this.outer.push(select);
    if (columns.some((column) => kindOf(column).endsWith('Wildcard')))
      this.flags.add('select-star');
  }

  #call(call: unknown): void {
    const name = listAt(call, 'name')
      .map((part) => spellingOf(at(part, 'Identifier')))
      .join('.')
      .replace(/^pg_catalog\./, '');
    if (this.#trustedFunctions.includes(name.toLowerCase())) return;
    // A function in FROM has its arguments one level higher than one in an expression.
    const args = [...listAt(call, 'args', 'List', 'args'), ...listAt(call, 'args', 'args')];
    const effect = effectOfCall(this.#dialect, name, args.map(typeOf));
    if (effect.kind === 'write') return this.#unknown(effect.why);
    this.#raise(effect.kind, `it calls ${name}()`);
    if (effect.readsUnnamedTables) this.tables = undefined;
    // COUNT and count are one function, so they give one key.
    const identifier = at(listAt(call, 'name').at(-1), 'Identifier');
    if (isObject(identifier)) identifier.value = name;
  }

  /** In PostgreSQL `(x).f` is another way to write `f(x)`, and the text does not show whether `f` is a field. */
  #fieldAccess(access: unknown): void {
    if (this.#dialect !== 'postgresql' && !at(access, 'root', 'Nested')) return;
    for (const step of listAt(access, 'access_chain')) {
      const field = at(step, 'Dot', 'Identifier');
      if (field && !this.#trustedFunctions.includes(spellingOf(field).toLowerCase()))
        this.#unknown(`.${spellingOf(field)} may call a function`);
    }
  }

  #relation(table: unknown, { defined, writing }: Place): void {
    if (at(table, 'args')) return this.#call(table);
    const name = at(table, 'name');
    const parts = name
      ? listAt(name)
      : [at(table, 'schema_name'), at(table, 'table_name')].filter(Boolean);
    const only = parts.length === 1 ? (at(parts[0], 'Identifier') ?? parts[0]) : undefined;
    if (only && defined.includes(spellingOf(only))) {
      // Given a CTE's name as a write target, some databases write through the CTE, and others to the table it shadows.
      if (writing) this.tables = undefined;
    } else if (at(only, 'quote_style') === "'") {
      this.#raise('pass', 'it reads a file');
      this.tables = undefined;
    } else {
      this.#table(partsOf(parts), writing);
    }
  }

  #table(parts: string[], written: boolean): void {
    // BigQuery quotes a whole path as one name.
    const path = parts.join('.');
    if (LIVE_VIEW.test(path)) this.#raise('pass', `${path} changes by itself`);
    const [, schema, name = ''] = /^(?:(.*)\.)?(.*)$/s.exec(path) ?? [];
    if (MODIFIER.test(path)) this.tables = undefined;
    this.tables?.push({ schema, name, written });
  }

  #word(identifier: unknown, qualified = false): void {
    const word = spellingOf(identifier);
    if (at(identifier, 'quote_style')) {
      // SQLite takes a name in double quotes for text, if no column has it.
      if (word.toLowerCase() === 'now' && !qualified)
        this.#raise('clock', 'it names the present moment');
      return;
    }
    if (qualified && word === 'nextval') this.#unknown('it advances a sequence');
    else if (qualified ? word === 'currval' : word.startsWith('@'))
      this.#raise('pass', `it reads ${word}`);
    else if (!qualified) this.#raise(kindOfWord(word) ?? 'read', `it reads ${word}`);
  }

  #alias(identifier: unknown): void {
    const word = spellingOf(identifier);
    if (!at(identifier, 'quote_style') && STATEMENT_WORD.test(word))
      this.#unknown(`it may hold ${word.toUpperCase()}`);
  }

  #unknown(why: string): void {
    this.#raise('write', why);
    this.tables = undefined;
  }

  #raise(found: Kind | 'clock', why: string): void {
    const kind = found !== 'clock' ? found : this.#cachesClock ? 'read' : 'pass';
    if (CAUTION.indexOf(kind) <= CAUTION.indexOf(this.kind)) return;
    this.kind = kind;
    this.why = why;
  }
}

/** Whether a database may read this string as a date relative to the present. Punctuation is ignored, as in `now()`. */
function namesPresent(text: string): boolean {
  const words = text.toLowerCase().match(/[a-z][a-z_/]*/g) ?? [];
  return (
    words.some((word) => PRESENT.test(word)) &&
    words.every((word) => PRESENT.test(word) || BESIDE_PRESENT.test(word))
  );
}

/** `OPERATOR(pg_catalog.~)`, as psql writes it, is PostgreSQL's own. */
function isUnknownOperator(operator: unknown): boolean {
  if (listAt(operator, 'PGCustomBinaryOperator')[0] === 'pg_catalog') return false;
  return /^(Assignment|PGCustomBinaryOperator|Custom)$/.test(kindOf(operator));
}

function typeOf(argument: unknown): ArgumentType {
  const literal = kindOf(at(argument, 'Unnamed', 'Expr', 'Value', 'value'));
  return literal === 'Number' ? 'number' : literal.includes('String') ? 'string' : 'expression';
}

/** Only a name in quotes keeps its case. */
function spellingOf(identifier: unknown): string {
  const value = String(at(identifier, 'value'));
  return at(identifier, 'quote_style') ? value : value.toLowerCase();
}

function joinsAll(operator: unknown): boolean {
  return ['CrossJoin', 'Join', 'Inner'].some((type) => at(operator, type) === 'None');
}
