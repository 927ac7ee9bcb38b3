import { isObject, parseJson, type JsonObject } from '../../text/json.ts';
import { Leaves } from './leaves.ts';
import { readOutline } from './outline.ts';
import { childPath, isFieldName } from './paths.ts';

/** The values of a result are read on the main thread, so the work is bounded. */
const MAX_DEPTH = 12;
const MAX_LIST_ITEMS = 50;
const MAX_JSON_CHARACTERS = 512 * 1024;
/** The fields whose few values tell an agent which records of a list to open. */
const STATE_FIELD = /^(status|state|conclusion|outcome|result|severity|level|type|kind)$/i;

/** Reads a tool's result: its structured content, or else its texts, which may hold JSON, YAML or Markdown. */
export function leavesOfResult(result: JsonObject): Leaves {
  const leaves = new Leaves();
  if (result.structuredContent !== undefined) addValue(leaves, result.structuredContent, '', []);
  const blocks = Array.isArray(result.content) ? result.content.filter(isObject) : [];
  for (const block of blocks.slice(0, MAX_LIST_ITEMS)) {
    const { text, uri } = isObject(block.resource) ? block.resource : block;
    const items = leaves.newItem([]);
    if (typeof uri === 'string') leaves.add('uri', uri, items);
    // A server that gives structured content is meant to repeat it as text.
    if (typeof text !== 'string') continue;
    if (result.structuredContent === undefined || !/^\s*[[{]/.test(text))
      addText(leaves, text, '', items);
  }
  return leaves;
}

export function leavesOfArguments(args: JsonObject): Leaves {
  const leaves = new Leaves();
  addValue(leaves, args, '', []);
  return leaves;
}

/** Returns undefined for anything but a text or a number. */
export function scalarText(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  const isLongInteger =
    typeof value === 'object' && value !== null && !isObject(value) && !Array.isArray(value);
  return typeof value === 'number' || isLongInteger ? JSON.stringify(value) : undefined;
}

function addValue(leaves: Leaves, value: unknown, path: string, items: number[], depth = 0): void {
  if (depth > MAX_DEPTH || leaves.isFull) return;
  if (typeof value === 'string' && (value.includes('\n') || /^\s*[[{]/.test(value)))
    return addText(leaves, value, path, items, depth + 1);
  if (Array.isArray(value)) {
    for (const item of value.slice(0, MAX_LIST_ITEMS))
      addValue(leaves, item, `${path}[]`, leaves.newItem(items), depth + 1);
    return;
  }
  if (!isObject(value)) return leaves.add(path, scalarText(value) ?? '', items);
  const members = Object.entries(value).slice(0, 4 * MAX_LIST_ITEMS);
  const shapes = new Set(members.map(([, own]) => shapeOf(own)));
  const areRecords = members.length > 1 && shapes.size === 1 && isObject(members[0]?.[1]);
  const traits = members.flatMap(([key, own]) => {
    const isState = typeof own === 'string' && STATE_FIELD.test(key) && /^[a-z_]{1,20}$/i.test(own);
    return (typeof own === 'boolean' && isFieldName(key)) || isState ? `${key}=${own}` : [];
  });
  if (path.endsWith('[]')) leaves.traits.set(items.at(-1), traits);
  for (const [key, own] of members) {
    const isData = areRecords || !isFieldName(key);
    const ownItems = isData ? leaves.newItem(items) : items;
    if (isData || shapes.size === 1) leaves.add(`${path}{}`, key, ownItems);
    addValue(leaves, own, childPath(path, isData ? '*' : key), ownItems, depth + 1);
  }
}

function shapeOf(value: unknown): string {
  if (Array.isArray(value)) return 'list';
  return isObject(value) ? `{${Object.keys(value).slice(0, 3).join()}` : typeof value;
}

function addText(leaves: Leaves, text: string, path: string, items: number[], depth = 0): void {
  const json = jsonIn(text);
  if (json) addValue(leaves, json.value, path, items, depth + 1);
  readOutline(leaves, json?.rest ?? text, path, items);
}

/** JSON may stand alone, in a code fence, or after a line that introduces it. */
function jsonIn(text: string): { value: unknown; rest: string } | undefined {
  if (text.length > MAX_JSON_CHARACTERS) return undefined;
  const start = /(?<=^\s{0,40}|\n|: )[[{]/.exec(text.slice(0, 2000))?.index;
  if (start === undefined) return undefined;
  const end = text.lastIndexOf(text[start] === '{' ? '}' : ']') + 1;
  const rest = text.slice(0, start) + text.slice(end);
  if (end - start < rest.length) return undefined;
  try {
    return { value: parseJson(text.slice(start, end)), rest };
  } catch {
    return jsonLinesIn(text.slice(start, end), rest);
  }
}

function jsonLinesIn(text: string, rest: string): ReturnType<typeof jsonIn> {
  try {
    return { value: text.split(/(?:\r?\n)+/, MAX_LIST_ITEMS).map((line) => parseJson(line)), rest };
  } catch {
    return undefined;
  }
}
