import { isObject, type JsonObject } from '../text/json.ts';
import { Dropper, type Dropped } from './drop.ts';
import type { Found } from './find.ts';
import { fold } from './fold.ts';
import { droppedNote, footerOf, needsHandle, budgetOf, recordsFooterOf } from './notes.ts';
import { isTextBlock, partsOf, type Part } from './parts.ts';
import { pagesOfRecords } from './record-pages.ts';
import { fits, pagesOfText, type Count } from './text-pages.ts';
import type { Tree } from './tree.ts';

/** Below this length, the note about a handle may cost more than the links that it stands for. */
const NOTE_MATTERS_BELOW = 3000;

/** A result is not rewritten to save this few tokens. */
const LEAST_SAVING = 4;

/** What may be done to one result. */
export interface Terms {
  /**
   * `text` is a file's text or a command's output, which is only ever paged. `rows` answer a query, so every column stays.
   * Of `records`, the fields that no agent acts on may be left out.
   */
  holds: 'text' | 'rows' | 'records';
  /** The fields that always stay, by `normalName`. */
  kept: string[];
  /** 0 for no cap. */
  maxTokens: number;
  /** Names the whole result. Without one the model cannot ask for more, so the result is only folded. */
  handle?: string;
}

export interface Short {
  result: JsonObject;
  /** The text mentions the handle, so the whole result has to be kept. */
  usesHandle: boolean;
  /** Present if the result was cut. Each ends in its footer, and the first is in `result`. */
  pages?: string[];
  /** Those pages hold plain text, and no data. */
  isText?: boolean;
}

/** One way to write a result's parts. */
interface Form {
  /** For each part, its data as it is to be sent, if it has any. */
  data: (Tree | undefined)[];
  texts: string[];
  dropped: Set<Dropped>;
  tokens: number;
}

/** The short form of a tool's result. Undefined if the result is best sent as it is. */
export function shorten(result: JsonObject, terms: Terms, count: Count): Short | undefined {
  if (isForApp(result)) return undefined;
  const parts = partsOf(result, terms.holds !== 'text');
  const whole = parts.map(({ text }) => text).join('\n');
  const { handle, maxTokens } = terms;
  const form = parts.some(({ found }) => found) ? shortestForm(parts, terms, count) : undefined;
  // A summary beside `structuredContent` is all that some clients show, and adding the data to it would lengthen that.
  const isSummary =
    parts.length > 1 && parts.every(({ found, blocks }) => !found || blocks.length === 0);
  const isOverCap =
    handle !== undefined &&
    maxTokens > 0 &&
    (form && !isSummary ? form.tokens > maxTokens : !fits(whole, maxTokens, count));

  if (!isOverCap) {
    if (!form || isSummary || !hasMoreTokens(whole, form.tokens + LEAST_SAVING, count))
      return undefined;
    const note = droppedNote(form.dropped, handle);
    const last = parts.findLastIndex(({ found }) => found);
    const texts = form.texts.map((text, at) => (at === last ? text + note : text));
    return { result: withTexts(result, parts, texts), usesHandle: needsHandle(form.dropped) };
  }

  const budget = budgetOf(maxTokens);
  const note = form ? droppedNote(form.dropped, handle) : '';
  const cut = form && cutBetweenRecords(parts, form, budget, count);
  const texts = cut
    ? cut.pages.map(({ text }) => text)
    : pagesOfText(form ? form.texts.join('\n') : whole, budget, count);
  const pages = texts.map((text, at) => {
    const footer = cut ? recordsFooterOf(handle, cut, at) : footerOf(handle, at + 1, texts.length);
    return text + (at === 0 ? note : '') + footer;
  });
  return {
    result: withTexts(result, parts, pages.slice(0, 1)),
    usesHandle: true,
    pages,
    isText: !form,
  };
}

/** A page that comes with the result draws it, and expects its exact shape. */
function isForApp({ content }: JsonObject): boolean {
  const blocks = Array.isArray(content) ? content.filter(isObject) : [];
  return blocks.some((block) =>
    String((isObject(block.resource) ? block.resource : block).uri).startsWith('ui://'),
  );
}

function shortestForm(parts: Part[], { holds, kept, handle }: Terms, count: Count): Form {
  function formWith(options?: { onlyEmpty: boolean }): Form {
    const dropper = options && new Dropper({ ...options, kept: new Set(kept) });
    const data = parts.map(({ found }) =>
      found && dropper && !found.isRows ? dropper.apply(found.data) : found?.data,
    );
    const texts = parts.map(({ text, found }, at) => (found ? textOf(found, data[at]) : text));
    const dropped = dropper?.dropped ?? new Set();
    return { data, texts, dropped, tokens: count(texts.join('\n') + droppedNote(dropped, handle)) };
  }
  if (!handle || holds === 'rows') return formWith();
  const forms = [formWith({ onlyEmpty: false })];
  if (parts.reduce((sum, { text }) => sum + text.length, 0) < NOTE_MATTERS_BELOW)
    forms.unshift(formWith(), formWith({ onlyEmpty: true }));
  return forms.reduce((best, form) => (form.tokens < best.tokens ? form : best));
}

function textOf({ before, data, after }: Found, reduced = data): string {
  return before + fold(reduced) + after;
}

/** Spares counting a long text where its words and numbers alone outnumber `tokens`. */
function hasMoreTokens(text: string, tokens: number, count: Count): boolean {
  // No token holds two words, a word and a number, or more than three digits.
  const pieces = /\p{L}[\p{L}\p{M}']*|\p{N}{1,3}|"[:,]["[{]/gu;
  let least = 0;
  while (least <= tokens && pieces.test(text)) least++;
  return least > tokens || count(text) > tokens;
}

/** Cuts the list in the longest part. The other parts go on the first page. */
function cutBetweenRecords(
  parts: Part[],
  { data, texts, tokens }: Form,
  budget: number,
  count: Count,
) {
  const longest = texts.indexOf(texts.reduce((a, b) => (b.length > a.length ? b : a)));
  const [found, root] = [parts[longest]?.found, data[longest]];
  if (!found || root === undefined) return undefined;
  return pagesOfRecords(root, { budget, tokens, count }, (page, isFirst) =>
    isFirst ? texts.with(longest, textOf(found, page)).join('\n') : fold(page),
  );
}

/** The result with these texts in place of its parts' blocks, and without `structuredContent`. Other blocks stay. */
function withTexts(result: JsonObject, parts: Part[], texts: string[]): JsonObject {
  const { structuredContent: _whole, content, ...rest } = result;
  const byBlock = new Map<unknown, string | undefined>(
    parts.map(({ blocks: [first] }, at) => [first, texts[at]]),
  );
  const blocks = (Array.isArray(content) ? content : []).flatMap((block: unknown) => {
    const text = byBlock.get(block);
    return isTextBlock(block) ? (text === undefined ? [] : [{ ...block, text }]) : [block];
  });
  const added = byBlock.get(undefined);
  return {
    ...rest,
    content: added === undefined ? blocks : [...blocks, { type: 'text', text: added }],
  };
}
