import { cellOf, headingOf, literalOf, setAt } from './notation.ts';
import { layOut, type Column, type Layout } from './tables.ts';
import { isFields, isSame, jsonOf, type Fields, type Path, type Tree } from './tree.ts';
import { unfold } from './unfold.ts';

/** A table is harder to read than JSON, so it has to be clearly shorter. */
const MOST_TABLE_SHARE = 0.85;
/** An object that comes again is written once if its JSON is at least this long. */
const REPEATED_FROM = 50;

/**
 * Writes data in few tokens and without loss: as one literal, in which each list of records is replaced by tables that follow it.
 * If that would not read back as the same data, returns plain JSON.
 */
export function fold(root: Tree): string {
  const lists: string[] = [];
  const seen = new Map<string, Path>();

  function folded(tree: Tree, path: Path): Tree {
    if (typeof tree === 'string') return tree;
    const json = literalOf(tree);
    const earlier = seen.get(json);
    const tables = !earlier && tablesOf(tree, json.length);
    if (earlier) return `<same as ${headingOf([earlier])}>`;
    if (json.length >= REPEATED_FROM) seen.set(json, path);
    if (tables) return `<list ${lists.push(tables)}>`;
    if (json.length < REPEATED_FROM) return tree;
    return Array.isArray(tree)
      ? tree.map((item, at) => folded(item, [...path, at]))
      : new Map(Array.from(tree, ([name, value]) => [name, folded(value, [...path, name])]));
  }

  const outline = literalOf(folded(root, []));
  const text =
    outline === '<list 1>'
      ? lists.join('')
      : [outline, ...lists.map((list, at) => `<list ${at + 1}>: ${list}`)].join('\n\n');
  return isSame(unfold(text), root) ? text : jsonOf(root);
}

function tablesOf(tree: Tree[] | Fields, jsonLength: number): string | undefined {
  if (!Array.isArray(tree) || tree.length < 2 || !tree.every(isFields)) return undefined;
  const layout = layOut(tree);
  const text = layout && textOf(layout, tree.length);
  return text && text.length <= jsonLength * MOST_TABLE_SHARE ? text : undefined;
}

function textOf({ shared, tables }: Layout, count: number): string {
  const [first] = tables;
  const isNumbered = tables.length > 1 || (first !== undefined && first.rows.length < count);
  const parts = tables.map((table) => {
    const lines = [
      [...(isNumbered ? ['#'] : []), ...table.columns.map(({ paths }) => headingOf(paths))],
      ...table.rows.map((row) => [
        ...(isNumbered ? [row + 1] : []),
        ...table.columns.map(({ cells }) => cellOf(cells[row] ?? '')),
      ]),
    ];
    return sharedLine('These', table.shared) + lines.map((line) => line.join('\t')).join('\n');
  });
  const head = `${count} records${tables.length > 1 ? ', in tables joined by #' : ''}\n`;
  return (head + sharedLine('All', shared) + parts.join('\n\n')).replace(/\n$/, '');
}

function sharedLine(subject: string, columns: Column[]): string {
  if (columns.length === 0) return '';
  const record: Fields = new Map();
  for (const { paths, cells, rows } of columns)
    for (const path of paths) setAt(record, path, cells[rows[0] ?? 0] ?? '');
  return `${subject} have: ${literalOf(record)}\n`;
}
