import type { Leaves } from './leaves.ts';
import { childPath, isFieldName } from './paths.ts';

const MAX_NESTING = 20;
const MAX_LINE_LENGTH = 1000;

const HEADING = /^(#{1,6}) +(.*)$/;
const MARKER = /^(?:[-*+•]|\d{1,3}[.)])(?: +|$)/;
const LABELLED =
  /^[*_`"']{0,2}([^:：*`"[\]()]{1,60}?)[*_`"']{0,2} ?(?::|：)(?:\*\*|__)?(?: +|$)(.*)$/;
const RULE = /^(?:[-=*_|:+ ]{3,}|```.*|[[\]{}],?)$/;

/** A line that later, more deeply indented lines belong to. */
interface Parent {
  indent: number;
  path: string;
  items: readonly number[];
}

/**
 * Reads the values in Markdown, YAML, a table or plain lines. Results are seldom strictly any one of
 * these, so it goes by indentation, list markers and `label: value` alone, and no text is an error.
 */
export function readOutline(
  leaves: Leaves,
  text: string,
  base: string,
  baseItems: readonly number[],
): void {
  const root: Parent = { indent: -Infinity, path: base, items: baseItems };
  const open: Parent[] = [];
  const parentAt = (indent: number) => {
    while ((open.at(-1) ?? root).indent >= indent) open.pop();
    return open.at(-1) ?? root;
  };
  /** Adds a value under its full path and under its label alone, as parent labels may be titles that vary. */
  const addLabelled = (parent: string, name: string, value: string, items: readonly number[]) => {
    leaves.add(childPath(parent, name), value, items);
    leaves.add(`${base}**.${name}`, value, items);
  };

  const read = text.slice(0, leaves.outlineBudget);
  leaves.outlineBudget -= read.length;
  const lines = read.split(/\r?\n/);
  let columns: { names: string[]; separator: string } | undefined;
  for (const [index, whole] of lines.entries()) {
    if (leaves.isFull) return;
    let line = whole.slice(0, MAX_LINE_LENGTH).trim();
    if (!line || RULE.test(line)) continue;
    let indent = whole.length - whole.trimStart().length;

    const cells = columns && cellsOf(line, columns.separator);
    if (columns && cells?.length === columns.names.length) {
      const items = leaves.newItem(baseItems);
      for (const [column, name] of columns.names.entries())
        leaves.add(childPath(`${base}[]`, name), unquoted(cells[column] ?? ''), items);
      continue;
    }
    columns = columnsIn(line, lines[index + 1] ?? '', index === 0);
    if (columns) continue;

    const [, hashes, title] = HEADING.exec(line) ?? [];
    if (hashes) [indent, line] = [hashes.length - 10, title ?? ''];
    const isItem = hashes !== undefined || MARKER.test(line);
    // Half a column deeper, since YAML lets a list stand at the indentation of its key.
    for (
      let marker = hashes ? '' : MARKER.exec(line)?.[0];
      marker !== undefined && open.length < MAX_NESTING;
    ) {
      const { path, items } = parentAt(indent + 0.5);
      open.push({ indent: indent + 0.5, path, items: leaves.newItem(items) });
      [indent, line] = [indent + (marker.length || 0.75), line.slice(marker.length)];
      marker = MARKER.exec(line)?.[0];
    }

    const { path, items } = parentAt(indent);
    const [, label, value = ''] = LABELLED.exec(line) ?? [];
    if (label === undefined) {
      const own = unquoted(line);
      addLabelled(path, hashes ? 'heading' : isItem ? 'item' : 'line', own, items);
      const names = isFieldName(own) && own.split(' ').length <= 2;
      open.push({ indent, path: names ? childPath(path, own) : path, items });
      continue;
    }
    const name = isFieldName(label) ? label : '*';
    if (name === '*' || !value) leaves.add(`${path}{}`, label, items);
    addLabelled(path, name, unquoted(value), items);
    open.push({ indent, path: childPath(path, name), items });
  }
}

/** The header of a Markdown table, or of CSV that begins the text. */
function columnsIn(line: string, next: string, isFirst: boolean) {
  if (line.includes('|') && next.includes('|') && RULE.test(next.trim())) {
    const names = cellsOf(line, '|').map(
      (cell, column) => unquoted(cell) || `column ${column + 1}`,
    );
    return { names, separator: '|' };
  }
  const separator = line.includes('\t') ? '\t' : ',';
  const names = isFirst ? cellsOf(line, separator).map(unquoted) : [];
  const fits = names.length > 1 && cellsOf(next, separator).length === names.length;
  return fits && names.every(isFieldName) ? { names, separator } : undefined;
}

function cellsOf(line: string, separator: string): string[] {
  if (separator === '|') return line.replace(/^\||\|$/g, '').split(/(?<!\\)\|/);
  return line
    .slice(0, MAX_LINE_LENGTH)
    .split(separator === ',' ? /,(?=(?:[^"]*"[^"]*")*[^"]*$)/ : '\t');
}

function unquoted(text: string): string {
  const trimmed = text.trim();
  const [, , inner] = /^(\*\*|["'`])((?:(?!\1).)*)\1,?$/.exec(trimmed) ?? [];
  return inner === undefined ? trimmed : unquoted(inner);
}
