// How values, cells and column names are written, and read again. docs/shortening.md shows the whole notation.
import { isFields, jsonOf, valueAt, type Fields, type Path, type Tree } from './tree.ts';

/** A string is written without quotes unless it could then be taken for something else, or holds an escape. */
const NEEDS_QUOTES =
  /^"(?:["[{<\s]|(?:-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null)"$)|\\|\s"$/;
const IS_JSON = /^(?:["[{]|(?:-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null)$)/;
const PLAIN_NAME = /^(?!\s)[^\p{C}."=[\]#>]+(?<!\s)$/u;
const STEP = /\.?(?:\[(\d+)\]|("(?:[^"\\]|\\.)*")|([^.=[]+))|(=)/gy;

/** JSON without quotes around plain names, as in JavaScript. That alone saves one token in twenty. */
export function literalOf(tree: Tree): string {
  return jsonOf(tree, (name) => (/^[a-z_]\w*$/i.test(name) ? name : JSON.stringify(name)));
}

export function cellOf(json: string): string {
  return json[0] === '"' && !NEEDS_QUOTES.test(json) ? json.slice(1, -1) : json;
}

export function jsonInCell(cell: string): string {
  return IS_JSON.test(cell) ? cell : `"${cell}"`;
}

/** Such as `user.login`, `title[0].text` or, for fields that are equal in every row, `author.id=committer.id`. */
export function headingOf(paths: Path[]): string {
  const stepOf = (step: string | number, at: number) =>
    typeof step === 'number'
      ? `[${step}]`
      : (at > 0 ? '.' : '') + (PLAIN_NAME.test(step) ? step : JSON.stringify(step));
  return paths.map((path) => path.map(stepOf).join('')).join('=');
}

export function pathsIn(heading: string): Path[] {
  const paths: Path[] = [[]];
  for (const [, index, quoted, plain, equals] of heading.matchAll(STEP)) {
    if (equals) paths.push([]);
    else paths.at(-1)?.push(plain ?? (quoted ? (JSON.parse(quoted) as string) : Number(index)));
  }
  return paths;
}

/** Puts a value into a record, making the objects and lists on the way to it. */
export function setAt(record: Fields, path: Path, value: Tree): void {
  let tree: Tree = record;
  for (let at = 0; at < path.length; at++) {
    const [step = '', next] = [path[at], path[at + 1]];
    const inner: Tree =
      next === undefined
        ? value
        : (valueAt(tree, [step]) ?? (typeof next === 'number' ? [] : new Map<string, Tree>()));
    if (isFields(tree)) tree.set(String(step), inner);
    else if (Array.isArray(tree)) tree[Number(step)] = inner;
    tree = inner;
  }
}
