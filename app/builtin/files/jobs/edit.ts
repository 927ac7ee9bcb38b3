import { messageOf } from '../../../runtime/errors.ts';
import type { Splice } from '../../../text/code-pages.ts';
import { MAX_FILE_BYTES } from '../limits.ts';
import { lineBreaksIn, lineEndingOf, withLineEndingsOf } from '../line-endings.ts';

const MAX_MATCHES = 10_000;
const NAMED_LINES = 20;

export interface Edit {
  old?: string;
  new: string;
  start?: number;
  end?: number;
  all?: boolean;
  /** Why it cannot be made, if that is known already. */
  fault?: string;
}

export interface Edited {
  text: string;
  /** What was replaced, in order. */
  splices: Splice[];
  /** For each edit, how many places it changed and the first lines of these, or why it changed none. */
  outcomes: ({ replaced: number; lines: number[] } | { error: string })[];
}

interface Span extends Splice {
  edit: number;
  /** The edit changes line endings, so its text is not converted to the file's line ending. */
  verbatim?: boolean;
}

/** A text, and where its lines start. */
class Lines {
  readonly text: string;
  readonly count: number;
  readonly #starts = [0];

  constructor(text: string) {
    this.text = text;
    for (const { index, 0: ending } of text.matchAll(lineBreaksIn(text)))
      this.#starts.push(index + ending.length);
    this.count = this.#starts.length - Number(text !== '' && this.#starts.at(-1) === text.length);
  }

  startOf(line: number): number {
    return this.#starts[line - 1] ?? this.text.length;
  }

  lineAt(offset: number): number {
    let [low, high] = [1, this.#starts.length];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.startOf(middle) <= offset) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

/** A file as it is, and with LF for each line ending. */
interface Source {
  raw: Lines;
  plain: Lines;
}

/** Applies the edits. Each is located in the original text. Lines that no edit touches keep their line endings. */
export function edit({ text, edits }: { text: string; edits: Edit[] }): Edited {
  const raw = new Lines(text);
  const source = { raw, plain: new Lines(text.replace(lineBreaksIn(text), '\n')) };
  let spans: Span[] = [];
  const outcomes = edits.map((one, index) => {
    try {
      const own = changesOnlyLineEndings(one)
        ? lineEndingSpans(source, one, index)
        : spansWhateverTheEndings(source, one, index);
      const joined = [...spans, ...own].toSorted((a, b) => a.from - b.from);
      const clash = joined.findIndex((span, at) => span.from < (joined[at - 1]?.to ?? 0));
      const other = [joined[clash - 1], joined[clash]].find((span) => span && span.edit !== index);
      if (other)
        throw new Error(
          `it overlaps the edit at index ${other.edit}, on line ${raw.lineAt(other.from)}`,
        );
      spans = joined;
      return {
        replaced: own.length,
        lines: own.slice(0, NAMED_LINES).map(({ from }) => raw.lineAt(from)),
      };
    } catch (error) {
      return { error: messageOf(error) };
    }
  });
  if (spans.reduce((sum, span) => sum + span.text.length, 0) > MAX_FILE_BYTES)
    throw new Error('the edited file would be over the limit of 10 MB');

  const ending = lineEndingOf(text);
  const splices = spans.map(({ from, to, text: own, verbatim }) => ({
    from,
    to,
    text: verbatim ? own : withLineEndingsOf(text.slice(from, to), own, ending),
  }));
  const pieces = splices.map(
    (own, at) => text.slice(splices[at - 1]?.to ?? 0, own.from) + own.text,
  );
  return { text: pieces.join('') + text.slice(splices.at(-1)?.to ?? 0), splices, outcomes };
}

function changesOnlyLineEndings({ old, new: text }: Edit): boolean {
  if (old === undefined || old === text) return false;
  const forms = [
    (own: string) => own.replaceAll('\r', ''),
    (own: string) => own.replace(/\r\n?/g, '\n'),
  ];
  return forms.some((form) => form(old) === form(text));
}

/**
 * The spans for an edit that changes only line endings. Other edits ignore line endings when matching, and their new
 * text takes the file's. This edit's new text is inserted exactly as given.
 */
function lineEndingSpans(source: Source, one: Edit, edit: number): Span[] {
  const { text } = source.raw;
  const old = one.old ?? '';
  // A CR without its LF is no line break, so it is sought in the file's own text.
  const matches = /\r(?!\n)/.test(old)
    ? spansOf(source.raw, one, edit, Infinity)
    : spansWhateverTheEndings(source, one, edit, Infinity);
  const spans = matches
    // Where CR is to become LF, a CRLF becomes one LF and not two.
    .map((span) =>
      old.endsWith('\r') && one.new.endsWith('\n') && text[span.to] === '\n'
        ? { ...span, to: span.to + 1 }
        : span,
    )
    .filter(({ from, to }) => {
      const found = text.slice(from, to);
      return found !== one.new && (found.includes('\r') || !old.includes('\r'));
    });
  if (spans.length === 0) throw new Error('it already has those line endings');
  return spans.map((span) => ({ ...span, verbatim: true }));
}

function spansWhateverTheEndings(
  { raw, plain }: Source,
  one: Edit,
  edit: number,
  most = MAX_MATCHES,
): Span[] {
  const old = one.old?.replace(
    lineBreaksIn(one.old),
    plain.text.includes('\r') && !one.old.includes('\n') ? '\r' : '\n',
  );
  const inFile = (offset: number) => {
    const line = plain.lineAt(offset);
    return raw.startOf(line) + offset - plain.startOf(line);
  };
  // A final CR that was taken for a line break may be the first half of a CRLF, whose LF then stays.
  const keepsLf = (to: number) =>
    Boolean(one.old?.endsWith('\r')) && !/[\r\n]$/.test(one.new) && raw.text.endsWith('\r\n', to);
  return spansOf(plain, { ...one, old }, edit, most).map((span) => {
    const to = inFile(span.to);
    return { ...span, from: inFile(span.from), to: keepsLf(to) ? to - 1 : to };
  });
}

function spansOf(
  lines: Lines,
  { old, new: text, start, end, all, fault }: Edit,
  edit: number,
  most: number,
): Span[] {
  if (fault) throw new Error(fault);
  const { text: whole, count: lineCount } = lines;
  const [first, last] = [start ?? 1, end ?? (old === undefined ? (start ?? 0) : lineCount)];
  if (old === undefined && start === undefined)
    throw new Error('give the old text, or the lines to replace');
  if (first > lineCount || last > lineCount || first > last)
    throw new Error(`lines ${first}-${last} are not among its ${lineCount}`);
  const [from, to] = [lines.startOf(first), lines.startOf(last + 1)];
  if (old === undefined) {
    const joinsNext = text !== '' && !text.endsWith('\n') && whole[to - 1] === '\n';
    return [{ from, to, text: joinsNext ? `${text}\n` : text, edit }];
  }
  if (old === '') throw new Error('the old text is empty');

  const part = whole.slice(from, to);
  const places: number[] = [];
  // Matches that overlap make one edit ambiguous, and cannot all be replaced.
  for (
    let at = part.indexOf(old);
    at >= 0 && places.length <= most;
    at = part.indexOf(old, at + (all ? old.length : 1))
  )
    places.push(from + at);
  const numbers = () =>
    [...new Set(places.slice(0, NAMED_LINES).map((at) => lines.lineAt(at)))].join(', ') +
    (places.length > NAMED_LINES ? ' and more' : '');
  if (places.length > most)
    throw new Error('the old text is in more than 10,000 places, which is the limit');
  if (places.length === 0)
    throw new Error(`the old text is not in lines ${first}-${last}${nearestTo(old, whole)}`);
  if (places.length > 1 && !all)
    throw new Error(
      `the old text is in ${places.length} places, on lines ${numbers()}. Give more of it, or its lines, or replace_all`,
    );
  return places.map((at) => ({ from: at, to: at + old.length, text, edit }));
}

/** Names the line that shares most words with the first line of what was sought. */
function nearestTo(sought: string, plain: string): string {
  const words = [...new Set(/\S.{0,200}/.exec(sought)?.[0].match(/[\p{L}\p{N}_]+/gu))];
  let best = { shared: 0, number: 0, line: '' };
  for (const [index, line] of plain.split('\n', 100_000).entries()) {
    const shared = words.filter((word) => line.includes(word)).length;
    if (shared > best.shared) best = { shared, number: index + 1, line };
  }
  return best.shared * 2 >= words.length && best.shared > 0
    ? `. The most like it is line ${best.number}: ${best.line.slice(0, 200)}`
    : '';
}
