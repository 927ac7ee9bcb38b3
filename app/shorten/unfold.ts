import { wholeIn } from './find.ts';
import { JsonScanner } from './json.ts';
import { jsonInCell, pathsIn, setAt } from './notation.ts';
import { NOT_DATA } from './scanner.ts';
import { isFields, valueAt, type Fields, type Tree } from './tree.ts';

const PLACEHOLDER = /<(?:list \d+|same as (?:[^">]|"(?:[^"\\]|\\.)*")*)>/y;
const PLAIN_NAME = /\w+/y;

class LiteralScanner extends JsonScanner {
  protected override name(): string {
    return this.match(PLAIN_NAME) ?? super.name();
  }

  protected override scalar(): Tree {
    return this.match(PLACEHOLDER) ?? super.scalar();
  }
}

/** Reads the text that `fold` writes. It exists to check each folded text before it is sent. */
export function unfold(text: string): Tree | undefined {
  try {
    if (/^\d+ records/.test(text)) return recordsIn(text);
    const [outline = '', ...lists] = text.split(/\n\n<list \d+>: /);
    const root = [parsed(new LiteralScanner(outline))];
    // Placeholders are replaced in the order of the text, as each refers to a value before it.
    const resolve = (tree: Tree[] | Fields) => {
      for (const [step, value] of tree.entries()) {
        if (typeof value !== 'string') resolve(value);
        if (typeof value !== 'string' || value[0] !== '<') continue;
        const meant = value.startsWith('<list')
          ? recordsIn(lists[Number(value.slice(6, -1)) - 1] ?? '')
          : (valueAt(root[0], pathsIn(value.slice(9, -1))[0] ?? []) ?? value);
        if (isFields(tree)) tree.set(String(step), meant);
        else tree[Number(step)] = meant;
      }
    };
    resolve(root);
    return root[0];
  } catch {
    return undefined;
  }
}

function recordsIn(text: string): Fields[] {
  const [head = '', ...lines] = text.split('\n');
  const records = Array.from({ length: Number.parseInt(head) }, (): Fields => new Map());
  if (lines[0]?.startsWith('All have: {')) addShared(lines.shift(), records);
  for (const table of lines.length > 0 ? lines.join('\n').split('\n\n') : []) {
    const rows = table.split('\n');
    const shared = rows[0]?.startsWith('These have: {') ? rows.shift() : undefined;
    const headings = rows.shift()?.split('\t') ?? [];
    const isNumbered = headings[0] === '#';
    const columns = headings.slice(Number(isNumbered)).map(pathsIn);
    const listed = rows.map((row, at) => {
      const cells = row.split('\t');
      const record = records[isNumbered ? Number(cells.shift()) - 1 : at];
      if (!record || cells.length !== columns.length) throw NOT_DATA;
      for (const [column, cell] of cells.entries())
        for (const path of (cell && columns[column]) || []) setAt(record, path, valueIn(cell));
      return record;
    });
    addShared(shared, listed);
  }
  return records;
}

function valueIn(cell: string): Tree {
  const json = jsonInCell(cell);
  return json[0] === '[' || json[0] === '{' ? parsed(new LiteralScanner(json)) : json;
}

function addShared(line: string | undefined, records: Fields[]): void {
  if (line === undefined) return;
  const shared = parsed(new LiteralScanner(line, line.indexOf('{')));
  for (const record of records) merge(record, shared);
}

/** Adds the members of `added` to `tree`, and copies those that are objects or lists. */
function merge(tree: Tree | undefined, added: Tree): Tree {
  if (typeof added === 'string') return added;
  if (Array.isArray(added))
    return added.map((item, at) => merge(Array.isArray(tree) ? tree[at] : undefined, item));
  const fields = isFields(tree) ? tree : new Map<string, Tree>();
  for (const [name, value] of added) fields.set(name, merge(fields.get(name), value));
  return fields;
}

function parsed(scanner: JsonScanner): Tree {
  const tree = wholeIn(scanner);
  if (tree === undefined) throw NOT_DATA;
  return tree;
}
