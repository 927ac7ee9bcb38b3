import { JsonScanner } from './json.ts';
import { PythonScanner } from './python.ts';
import { NOT_DATA, type Scanner } from './scanner.ts';
import { isFields, stringIn, type Fields, type Tree } from './tree.ts';

/** Data in a text, with the prose around it. */
export interface Found {
  before: string;
  data: Tree;
  after: string;
  /** It was Python's `repr`, which is how rows of a query come. */
  isRows: boolean;
}

/** More prose than this makes the text a document that quotes data, and a document is left as it is. */
const [MOST_PROSE_LINES, MOST_PROSE_CHARACTERS] = [4, 600];
/** Where data may begin: at the start of a line, or after a colon. */
const OPENING = /(?<=^\uFEFF?[ \t]*|: +)[[{]/gm;
/** In the text around data, these are signs of code, of a diff or of an error. */
const NOT_PROSE =
  /```|~~~|^(?:@@|---|\+\+\+|#|\/[/*])|[=;({[,]\s*$|^\s*[;,)}\]]|\b(?:error|exception|failed|traceback)\b/im;
/** The members in which a wrapper such as `{"result": "[…]"}` holds its data as a string. */
const WRAPPING = ['result', 'results', 'data', 'rows', 'response'];
/** A record with one of these is, or describes, a file. */
export const FILE_NAMING = /^(?:path|file|file_?name|file_?path|mime_?type|encoding)$/i;

/** The name of a file that may well hold JSON. Any other text is not mistaken for data. */
export const DATA_FILE =
  /\.(\w*json\w*|ipynb|lock|har|map|log|txt|md|tfstate|webmanifest)(?![\w.-])|(^|[/\\\s])\.\w+rc\b/i;

/** Finds JSON, JSON Lines or Python rows in a text, if that is all it holds apart from a few lines of prose. */
export function findData(text: string): Found | undefined {
  const quoted = /^\s*"/.test(text) ? stringIn(wholeIn(new JsonScanner(text))) : undefined;
  if (quoted !== undefined) return findData(quoted);
  for (const { index } of text.slice(0, MOST_PROSE_CHARACTERS).matchAll(OPENING)) {
    const before = text.slice(0, index);
    if (!isProse(before)) return undefined;
    const found =
      valuesAt(new JsonScanner(text, index)) ?? valuesAt(new PythonScanner(text, index));
    if (!found) continue;
    const { data, end, isRows } = found;
    const after = text.slice(end);
    if (!isProse(after) || !/^[ \t\r]*(\n|$)/.test(after) || isError(data)) return undefined;
    return unwrapped({ before: before.trim() && before, data, after: after.trimEnd(), isRows });
  }
  return undefined;
}

/** As in "Contents of a.json:". */
export function introducesFile(text: string): boolean {
  return text.length <= MOST_PROSE_CHARACTERS && DATA_FILE.test(text);
}

function isProse(text: string): boolean {
  const lines = text.length <= MOST_PROSE_CHARACTERS ? (text.match(/\S.*/g) ?? []) : undefined;
  // A bracket at the start of a line shows that this is the middle of data that does not parse.
  return (
    !!lines &&
    lines.length <= MOST_PROSE_LINES &&
    !NOT_PROSE.test(text) &&
    !introducesFile(text) &&
    !/^\s*(\{|\[\s*[[{"'])/m.test(text)
  );
}

/** One value, or several on lines of their own, which are taken as a list. */
function valuesAt(scanner: Scanner): { data: Tree; end: number; isRows: boolean } | undefined {
  const values: Tree[] = [];
  const nextLine = /[ \t\r]*\n\s*(?=\{)/y;
  do {
    const value = attempt(scanner);
    if (value === undefined) return undefined;
    values.push(value);
    nextLine.lastIndex = scanner.at;
  } while (nextLine.test(scanner.text));
  const [only = [], second] = values;
  const isRows = scanner instanceof PythonScanner;
  return { data: second === undefined ? only : values, end: scanner.at, isRows };
}

/** The value that is all of a scanner's text, if there is one. */
export function wholeIn(scanner: Scanner): Tree | undefined {
  const value = attempt(scanner);
  return scanner.text.slice(scanner.at).trim() ? undefined : value;
}

function attempt(scanner: Scanner): Tree | undefined {
  try {
    return scanner.value();
  } catch (error) {
    if (error === NOT_DATA) return undefined;
    throw error;
  }
}

/** Many servers pass on an API's error as an ordinary result. */
function isError(data: Tree): boolean {
  if (!isFields(data)) return false;
  const said = ['error', 'errors', 'errorMessages'].map((name) => data.get(name));
  return (
    said.some((own) => own !== undefined && own !== 'false' && own !== '0' && !isEmpty(own)) ||
    ['object', 'type', 'status'].some((name) => data.get(name) === '"error"') ||
    (isWrapper(data) &&
      (['ok', 'success', 'successful'].some((name) => data.get(name) === 'false') ||
        ['status', 'statusCode', 'status_code', 'code'].some((name) => isFailure(data.get(name)))))
  );
}

function isFailure(status: Tree | undefined): boolean {
  return typeof status === 'string' && /^"?([45]\d\d|fail|failure)"?$/i.test(status);
}

export function isEmpty(tree: Tree): boolean {
  if (typeof tree === 'string') return tree === 'null' || tree === '""';
  return (isFields(tree) ? tree.size : tree.length) === 0;
}

/**
 * Parses the data that a wrapper holds as a string. Any other string stays as it is, even if it is JSON, because it may be
 * the text of a file.
 */
function unwrapped(found: Found): Found {
  let { isRows } = found;
  function unwrap(tree: Tree): Tree {
    if (!isFields(tree) || !isWrapper(tree)) return tree;
    if (tree.values().some(isFileName)) return tree;
    const names = tree.get('type') === '"text"' ? ['text'] : WRAPPING;
    const copy = new Map(tree);
    for (const name of names) {
      const inner = findData(stringIn(tree.get(name)) ?? '');
      if (!inner || inner.before || inner.after) continue;
      copy.set(name, inner.data);
      isRows ||= inner.isRows;
    }
    return copy;
  }
  const { data } = found;
  const isBlocks =
    Array.isArray(data) && data.every((own) => isFields(own) && own.get('type') === '"text"');
  return { ...found, data: isBlocks ? data.map(unwrap) : unwrap(data), isRows };
}

function isFileName(tree: Tree): boolean {
  return typeof tree === 'string' && /^"[^{[]*"$/.test(tree) && introducesFile(tree);
}

/** A record has an id or a name. A wrapper has neither. */
export function isWrapper(fields: Fields): boolean {
  return !fields
    .keys()
    .some((name) => /^(_?id|uuid|key|name|sha)$/i.test(name) || FILE_NAMING.test(name));
}
