import { isDeepStrictEqual } from 'node:util';
import {
  applyEdits,
  findNodeAtLocation,
  modify,
  parseTree,
  type Edit,
  type FormattingOptions,
  type JSONPath,
} from 'jsonc-parser';
import { isObject } from '../text/json.ts';
import { decodeText, encodeText } from '../text/text-file.ts';

interface Difference {
  path: JSONPath;
  /** Undefined removes the key or the element. */
  value: unknown;
  inserts?: true;
}

/**
 * The bytes of a settings file that holds `document`. Given the file as it is, only what differs is rewritten, so its
 * layout and numbers too long for JavaScript stay as the user wrote them. Unicode is always saved as UTF-8.
 */
export function serialize(document: object, file?: { bytes: Buffer; document: object }): Buffer {
  const json = JSON.stringify(document, undefined, 2);
  if (!file) return Buffer.from(`${json}\n`);
  const decoded = decodeText(file.bytes);
  const indent = /^[ \t]+(?=")/m.exec(decoded.text)?.[0] ?? '  ';
  const formattingOptions = { insertSpaces: indent[0] === ' ', tabSize: indent.length };
  const text = differencesOf(file.document, JSON.parse(json), []).reduce(
    (before, difference) => applyEdits(before, editsFor(before, difference, formattingOptions)),
    decoded.text,
  );
  // If the edits did not give this document, losing the layout is better than saving wrong settings.
  const checked = holds(text, json) ? text : `${json}\n`;
  return decoded.encoding === 'windows-1252'
    ? encodeText({ ...decoded, text: forCodePage(checked) })
    : Buffer.from(checked);
}

function editsFor(
  text: string,
  { path, value, inserts }: Difference,
  formattingOptions: FormattingOptions,
): Edit[] {
  // `modify` cuts too little when it removes the last element of a list that ends on the same line.
  const tree = value === undefined && typeof path.at(-1) === 'number' && parseTree(text);
  const items = (tree && findNodeAtLocation(tree, path.slice(0, -1))?.children) || [];
  const [last, previous] = items.toReversed();
  if (!last || !previous || path.at(-1) !== items.length - 1)
    return modify(text, path, value, { formattingOptions, isArrayInsertion: inserts });
  const offset = previous.offset + previous.length;
  return [{ offset, length: last.offset + last.length - offset, content: '' }];
}

function holds(text: string, json: string): boolean {
  try {
    return isDeepStrictEqual(JSON.parse(text), JSON.parse(json));
  } catch {
    return false;
  }
}

function differencesOf(before: unknown, after: unknown, path: JSONPath): Difference[] {
  if (isDeepStrictEqual(before, after)) return [];
  if (Array.isArray(before) && Array.isArray(after)) return inLists(before, after, path);
  if (!isObject(before) || !isObject(after)) return [{ path, value: after }];
  const own = (object: typeof before, key: string) =>
    Object.hasOwn(object, key) ? object[key] : undefined;
  return Object.keys({ ...before, ...after }).flatMap((key) =>
    differencesOf(own(before, key), own(after, key), [...path, key]),
  );
}

/** Leaves the elements that both lists start and end with, and changes, removes or inserts those in between. */
function inLists(before: unknown[], after: unknown[], path: JSONPath): Difference[] {
  let shared = 0;
  while (
    shared < Math.min(before.length, after.length) &&
    isDeepStrictEqual(before.at(-1 - shared), after.at(-1 - shared))
  )
    shared++;
  const [from, to] = [before.length - shared, after.length - shared];
  return Array.from({ length: Math.max(from, to) }, (_, index): Difference[] => {
    if (index >= to) return [{ path: [...path, to], value: undefined }];
    if (index >= from) return [{ path: [...path, index], value: after[index], inserts: true }];
    return differencesOf(before[index], after[index], [...path, index]);
  }).flat();
}

/**
 * Escapes the characters that Windows-1252 lacks. A file that is not Unicode is read as Windows-1252, and encoding it the
 * same way restores its bytes whatever the real code page is. Saving as UTF-8 would make a wrong guess permanent.
 */
function forCodePage(json: string): string {
  return json.replace(/[\u0080-\uFFFF]/g, (character) => {
    try {
      encodeText({ text: character, encoding: 'windows-1252', marked: false });
      return character;
    } catch {
      return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
    }
  });
}
