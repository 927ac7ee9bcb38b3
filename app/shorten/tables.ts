import { literalOf } from './notation.ts';
import { isFields, type Fields, type Path, type Tree } from './tree.ts';

/** A model counts tabs to find a cell, so a table is kept narrow and mostly full. */
const [MOST_COLUMNS, LEAST_FILL] = [12, 0.75];
/** Columns that are equal in every row are merged only from this width, as short values are often equal by chance. */
const MERGED_FROM = 8;
/** Columns this wide come last, so that they do not separate the others. */
const WIDE = 80;

/** One field of a list's records. `cells` has each record's value as a literal, or undefined where it has none. */
export interface Column {
  /** More than one if several fields are equal in every record. */
  paths: Path[];
  cells: (string | undefined)[];
  /** The indexes of the records that have it. */
  rows: number[];
}

interface Table {
  rows: number[];
  /** The fields that have the same value in each of its rows. */
  shared: Column[];
  columns: Column[];
}

/** A list of records, laid out so that each field is in exactly one place. */
export interface Layout {
  /** The fields that have the same value in every record. */
  shared: Column[];
  tables: Table[];
}

/** Undefined if the records have too little in common. */
export function layOut(records: Fields[]): Layout | undefined {
  const all = columnsOfFields(records, []);
  if (!all) return undefined;
  const isShared = (column: Column) => isConstant(column, records.length);
  const tables: Table[] = [];
  const varying = merged(all.filter((column) => !isShared(column)));
  // Fields that the same records have stay together, and those that most records have come first.
  const groups = [...Map.groupBy(varying, ({ rows }) => rows.join()).values()];
  if (groups.length > 10 * MOST_COLUMNS) return undefined;
  for (const group of groups.toSorted((a, b) => rowsOf(b).length - rowsOf(a).length)) {
    const rows = rowsOf(group);
    const shared = group.filter((column) => isConstant(column, rows.length));
    if (shared.length < 2) shared.length = 0;
    const columns = group.filter((column) => !shared.includes(column));
    const host = shared.length === 0 && tables.find((table) => hasRoom(table, columns));
    if (host) host.columns.push(...columns);
    else tables.push(...split({ rows, shared, columns }));
  }
  for (const { columns } of tables)
    columns.sort((a, b) => Number(widthOf(a) > WIDE) - Number(widthOf(b) > WIDE));
  return { shared: all.filter(isShared), tables };
}

function columnsOfFields(records: (Fields | undefined)[], path: Path): Column[] | undefined {
  const names = new Set<string>();
  let [members, present] = [0, 0];
  for (const record of records) {
    for (const name of record?.keys() ?? []) names.add(name);
    members += record?.size ?? 0;
    present += Number(record !== undefined);
  }
  // Names that rarely repeat are data, as in a map from ids to values.
  if (names.size > 2 * MOST_COLUMNS + (3 * members) / present || members <= names.size)
    return undefined;
  return [...names].flatMap((name) =>
    columnsOf(
      records.map((record) => record?.get(name)),
      [...path, name],
    ),
  );
}

/** Nested objects, and lists that hold one object in every record, become columns of their own. */
function columnsOf(values: (Tree | undefined)[], path: Path): Column[] {
  if (values.every((own) => own === undefined || (isFields(own) && own.size > 0))) {
    const columns = columnsOfFields(values as (Fields | undefined)[], path);
    if (columns) return columns;
  }
  const firsts = values.map((own) => (Array.isArray(own) && own.length === 1 ? own[0] : undefined));
  if (values.every((own, at) => own === undefined || isFields(firsts[at])))
    return columnsOf(firsts, [...path, 0]);
  const cells = values.map((own) => (own === undefined ? undefined : literalOf(own)));
  const rows: number[] = [];
  for (const [row, cell] of cells.entries()) if (cell !== undefined) rows.push(row);
  return [{ paths: [path], cells, rows }];
}

function isConstant({ cells, rows }: Column, count: number): boolean {
  const first = cells[rows[0] ?? 0];
  return count > 1 && rows.length === count && rows.every((row) => cells[row] === first);
}

function merged(columns: Column[]): Column[] {
  const byCells = new Map<string | Column, Column>();
  for (const column of columns) {
    const mayMerge = column.rows.length > 1 && widthOf(column) >= MERGED_FROM;
    const key = mayMerge ? column.cells.join('\n') : column;
    const same = byCells.get(key);
    if (same) same.paths.push(...column.paths);
    else byCells.set(key, column);
  }
  return [...byCells.values()];
}

/** Columns join a table only if it has their rows already, and stays narrow and mostly full. */
function hasRoom(table: Table, added: Column[]): boolean {
  const columns = [...table.columns, ...added];
  const filled = columns.reduce((sum, { rows }) => sum + rows.length, 0);
  return (
    columns.length <= MOST_COLUMNS &&
    filled >= LEAST_FILL * columns.length * table.rows.length &&
    new Set(rowsOf(added)).isSubsetOf(new Set(table.rows))
  );
}

/** Splits a wide table into narrow ones. The columns of one nested object stay together where they fit. */
function split({ rows, shared, columns }: Table): Table[] {
  const parts: Column[][] = [[]];
  const byObject = Map.groupBy(columns, ({ paths: [path = []] }) => path.length > 1 && path[0]);
  for (const group of byObject.values()) {
    for (let from = 0; from < group.length; from += MOST_COLUMNS) {
      const piece = group.slice(from, from + MOST_COLUMNS);
      const part = parts.find(({ length }) => length + piece.length <= MOST_COLUMNS);
      if (part) part.push(...piece);
      else parts.push(piece);
    }
  }
  return parts.map((own, at) => ({ rows, shared: at === 0 ? shared : [], columns: own }));
}

function rowsOf([first]: Column[]): number[] {
  return first?.rows ?? [];
}

function widthOf({ cells, rows }: Column): number {
  return rows.reduce((sum, row) => sum + (cells[row]?.length ?? 0), 0) / rows.length;
}
