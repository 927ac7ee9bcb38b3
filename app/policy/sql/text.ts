import { at, kindOf, listAt } from './tree.ts';

const TOKEN = /--[^\n]*|\/\*[^]*?\*\/|'[^']*'|"[^"]*"|`[^`]*`|[\w$.]+|\s+|[^]/g;
const BLANK = /^(--|\/\*|\s)/;
const ENDS_COLUMNS = /^(from|where|group|having|order|limit|union|intersect|except|into|;)$/i;

/** Where the last statement's last word ends, before any semicolon or comment. */
export function endOfStatement(text: string): number {
  const last = [...text.matchAll(TOKEN)].findLast(([token]) => !BLANK.test(token) && token !== ';');
  return last ? last.index + last[0].length : 0;
}

/**
 * The source text of each computed column that has no alias. SQLite and MySQL name such a column
 * by that very text, so its spaces and its case are part of the answer.
 */
export function columnSpellings(text: string, select: unknown): string[] {
  const unnamed = listAt(select, 'projection').map((column) => {
    const expression = at(column, 'UnnamedExpr');
    return expression !== undefined && !kindOf(expression).endsWith('Identifier');
  });
  if (!unnamed.includes(true)) return [];
  const columns = splitColumns(
    text.slice(offsetOf(text, at(select, 'select_token', 'span', 'end'))),
  );
  return columns.length === unnamed.length ? columns.filter((_, index) => unnamed[index]) : [text];
}

/** The parser counts lines and code points, both from 1. */
function offsetOf(text: string, location: unknown): number {
  const lines = text.split('\n').slice(0, Number(at(location, 'line')));
  const before = Array.from(lines.pop() ?? '').slice(0, Number(at(location, 'column')) - 1);
  return [...lines, before.join('')].join('\n').length;
}

function splitColumns(text: string): string[] {
  const columns: string[] = [];
  let column = '';
  let depth = 0;
  for (const [token] of text.matchAll(TOKEN)) {
    if (token === '(' || token === '[') depth++;
    if (token === ')' || token === ']') depth--;
    if (depth < 0 || (depth === 0 && ENDS_COLUMNS.test(token) && !/\bdistinct\s+$/i.test(column)))
      break;
    if (depth === 0 && token === ',') {
      columns.push(column.trimEnd());
      column = '';
    } else if (column || !(BLANK.test(token) || /^(distinct|all)$/i.test(token))) {
      column += token;
    }
  }
  return [...columns, column.trimEnd()];
}
