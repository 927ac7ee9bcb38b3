import { isObject, type JsonObject } from '../text/json.ts';
import { findData, introducesFile, type Found } from './find.ts';
import { isFields, isSame, stringIn, type Tree } from './tree.ts';

/** Longer texts are not searched for data, so that any result is sent at once: whole, or in pages. */
const MAX_DATA_CHARACTERS = 4 * 1024 * 1024;

export type TextBlock = JsonObject & { text: string };

/** A text of a result, and the data in it. */
export interface Part {
  /** The blocks that it comes from. None for `structuredContent`, and several for a list with one record in each. */
  blocks: TextBlock[];
  text: string;
  found?: Found;
}

export function isTextBlock(block: unknown): block is TextBlock {
  return isObject(block) && block.type === 'text' && typeof block.text === 'string';
}

/** The texts of a tool's result. `structuredContent` is one of them only if it says more than the text blocks do. */
export function partsOf(result: JsonObject, findsData: boolean): Part[] {
  const blocks = Array.isArray(result.content) ? result.content.filter(isTextBlock) : [];
  const isSmall = blocks.reduce((sum, { text }) => sum + text.length, 0) <= MAX_DATA_CHARACTERS;
  const find = (text: string) =>
    findsData && isSmall && text.length <= MAX_DATA_CHARACTERS ? findData(text) : undefined;
  const each = blocks.map((own) => ({ blocks: [own], text: own.text, found: find(own.text) }));
  const followsFileName = (at: number) => {
    const previous = each[at - 1];
    return previous && !previous.found && introducesFile(previous.text);
  };
  const parts = asOneList(
    each.map((part, at) => (followsFileName(at) ? { ...part, found: undefined } : part)),
  );
  const { structuredContent = null } = result;
  if (structuredContent === null || repeatsText(structuredContent, blocks)) return parts;
  const text = JSON.stringify(structuredContent);
  const found = find(text);
  return found && repeatsData(found.data, parts) ? parts : [...parts, { blocks: [], text, found }];
}

/** Servers made with Python's SDK return a list as one block for each record. */
function asOneList(parts: Part[]): Part[] {
  const records = parts.flatMap(({ found }) =>
    found && isFields(found.data) && !found.before && !found.after ? [found.data] : [],
  );
  if (parts.length < 2 || records.length < parts.length) return parts;
  const isRows = parts.some(({ found }) => found?.isRows);
  return [
    {
      blocks: parts.flatMap(({ blocks }) => blocks),
      text: parts.map(({ text }) => text).join('\n'),
      found: { before: '', data: records, after: '', isRows },
    },
  ];
}

/** As in `{"result": TEXT}`, or `{"result": BLOCKS}`. */
function repeatsText(structured: unknown, blocks: TextBlock[]): boolean {
  const [only, other] = isObject(structured) ? Object.values(structured) : [structured];
  const items: unknown[] = Array.isArray(only) ? only : [only];
  return (
    other === undefined &&
    items.length === blocks.length &&
    items.every((item, at) => (isTextBlock(item) ? item.text : item) === blocks[at]?.text)
  );
}

function repeatsData(structured: Tree, parts: Part[]): boolean {
  const wrapped = isFields(structured) && structured.size === 1 ? [...structured.values()] : [];
  const forms = [structured, ...wrapped].flatMap((own) => [
    own,
    ...(Array.isArray(own) && own.length === 1 ? own : []),
  ]);
  return parts.some(({ found, text }) =>
    forms.some((form) => (found && isSameData(form, found.data)) || stringIn(form) === text),
  );
}

/** `structuredContent` has been parsed and written again, so its `1.0` has become `1`. */
function isSameData(structured: Tree, data: Tree): boolean {
  return isSame(structured, data, (a, b) => /^-?\d/.test(a) && a === String(Number(b)));
}
