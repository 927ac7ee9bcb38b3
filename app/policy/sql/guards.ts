import type { Guards } from '../../config/rule.ts';
import { isAllowedBy } from '../../text/patterns.ts';
import type { Resolved } from '../resolve.ts';
import type { Statement, Table } from './statement.ts';

/** The schemas in which PostgreSQL, SQLite and SQL Server look for an unqualified table name. */
const DEFAULT_SCHEMAS = ['public', 'main', 'dbo'];

/** Why the guards refuse this SQL, if they do. What cannot be checked is refused. */
export function violationOf(guards: Guards, statement: Statement): string | undefined {
  const { readOnly, schemas, tables, limit, cost } = guards;
  const { kind, why, shape } = statement;
  if (readOnly && kind === 'write') return `only reads are allowed, and ${why}`;
  if (shape === 'unparsed' && (limit ?? cost)) return `it cannot be checked, as ${why}`;
  if (cost && shape === 'several') return 'its cost can be checked only one statement at a time';
  if (cost && shape === 'wrapper') return 'it runs a query whose cost cannot be checked';
  if (limit && statement.unlimited) {
    return `it needs a LIMIT, and one of ${limit} could not be added`;
  }
  if (!schemas && !tables) return undefined;
  if (!statement.tables)
    return `it may reach tables that it does not name${why ? `, as ${why}` : ''}`;

  for (const table of statement.tables) {
    const shown = [table.schema, table.name].filter(Boolean).join('.');
    if (schemas && !isListed(schemas, schemasOf(table))) {
      return `${shown} is not in an allowed schema (${schemas.join(', ')})`;
    }
    const names = schemasOf(table).map((schema) => `${schema}.${table.name}`);
    // A bare name in the list allows that table in the default schema, or in an allowed one.
    if (schemas || isDefault(table)) names.push(table.name);
    if (tables && !isListed(tables, names)) {
      return `${shown} is not an allowed table (${tables.join(', ')})`;
    }
  }
  return undefined;
}

/** A rule with guards but no `sql` cannot check anything. It refuses the call, unless the server or its preset says that the tool only reads. */
export function unguarded({ guards, kind, decidedBy }: Resolved): string | undefined {
  const isKnownRead = kind !== 'write' && decidedBy.origin !== 'rule';
  return guards && !isKnownRead
    ? 'its rule has guards, but no "sql" to say which argument they are for'
    : undefined;
}

/** Whether a name, with or without a schema and in any case, may mean this table. */
export function isNamed(table: Table, name: string): boolean {
  const names = [table.name, ...schemasOf(table).map((schema) => `${schema}.${table.name}`)];
  return names.some((own) => own.toLowerCase() === name.toLowerCase());
}

function schemasOf({ schema, name }: Table): string[] {
  if (schema) return [schema];
  return /^pg_/i.test(name) ? ['pg_catalog'] : DEFAULT_SCHEMAS;
}

function isDefault({ schema }: Table): boolean {
  return !schema || DEFAULT_SCHEMAS.includes(schema.toLowerCase());
}

function isListed(globs: string[], names: string[]): boolean {
  return isAllowedBy(
    globs.map((glob) => glob.toLowerCase()),
    ...names.map((name) => name.toLowerCase()),
  );
}
