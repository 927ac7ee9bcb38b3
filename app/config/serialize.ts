import { isDeepStrictEqual } from 'node:util';
import type { JSONPath } from 'jsonc-parser';
import { Refusal } from '../runtime/errors.ts';
import { isObject } from '../text/json.ts';
import { decodeText, encodeText } from '../text/text-file.ts';
import { editJson, type JsonEdit } from './json-edit.ts';
import { jsonValueOf, parseJsonTree } from './json-syntax.ts';

/**
 * The bytes of a settings file that holds `document`. Given the file as it is, only what differs is rewritten, so its
 * comments, layout and numbers too long for JavaScript stay as the user wrote them. Unicode is always saved as UTF-8.
 */
export function serialize(document: object, file?: { bytes: Buffer; document: object }): Buffer {
  const json = JSON.stringify(document, undefined, 2);
  if (!file) return Buffer.from(`${json}\n`);
  const decoded = decodeText(file.bytes);
  const wanted: unknown = JSON.parse(json);
  const text = differencesOf(file.document, wanted, []).reduce(editJson, decoded.text);
  if (!isDeepStrictEqual(jsonValueOf(parseJsonTree(text)), wanted))
    throw new Refusal('conflict', 'its layout is one that Larder cannot edit safely');
  return decoded.encoding === 'windows-1252'
    ? encodeText({ ...decoded, text: forCodePage(text) })
    : Buffer.from(text);
}

function differencesOf(before: unknown, after: unknown, path: JSONPath): JsonEdit[] {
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
function inLists(before: unknown[], after: unknown[], path: JSONPath): JsonEdit[] {
  let shared = 0;
  while (
    shared < Math.min(before.length, after.length) &&
    isDeepStrictEqual(before.at(-1 - shared), after.at(-1 - shared))
  )
    shared++;
  const [from, to] = [before.length - shared, after.length - shared];
  return Array.from({ length: Math.max(from, to) }, (_, index): JsonEdit[] => {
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
