import { lineBreaksIn } from '../line-endings.ts';

const SHOWN_CHARACTERS = 300;

export interface Match {
  line: number;
  text: string;
  before?: string[];
  after?: string[];
}

interface Input {
  pattern: string;
  fixed: boolean;
  caseSensitive: boolean;
  context: number;
  most: number;
  texts: string[];
}

/** For each text, its matching lines. It stops at `most` in all. */
export function grep({ pattern, fixed, caseSensitive, context, most, texts }: Input): Match[][] {
  const expression = compile(fixed ? RegExp.escape(pattern) : pattern, caseSensitive ? '' : 'i');
  let left = most;
  return texts.map((text) => {
    const lines = text.split(lineBreaksIn(text));
    if (lines.at(-1) === '') lines.pop();
    const around = (from: number, to: number) =>
      context > 0
        ? lines.slice(Math.max(0, from), to).map((line) => excerptOf(line, 0))
        : undefined;
    const matches: Match[] = [];
    for (const [index, line] of lines.entries()) {
      if (left === 0) break;
      const at = line.search(expression);
      if (at < 0) continue;
      left--;
      matches.push({
        line: index + 1,
        text: excerptOf(line, at),
        before: around(index - context, index),
        after: around(index + 1, index + 1 + context),
      });
    }
    return matches;
  });
}

/**
 * Tries Unicode mode first, for `\p{L}`. That mode rejects needless escapes, which are common, so fall back without it.
 */
function compile(source: string, flags: string): RegExp {
  try {
    return new RegExp(source, `${flags}u`);
  } catch {
    return new RegExp(source, flags);
  }
}

/** The line, or of a long one the part around `at`. */
export function excerptOf(line: string, at: number): string {
  if (line.length <= SHOWN_CHARACTERS) return line;
  const from = Math.max(0, at - SHOWN_CHARACTERS / 3);
  const to = from + SHOWN_CHARACTERS;
  return `${from > 0 ? '…' : ''}${line.slice(from, to).toWellFormed()}${to < line.length ? '…' : ''}`;
}
