/** Counts the tokens of a text. */
export type Count = (text: string) => number;

/** Longer texts are paged by their bytes, as counting their tokens would take seconds. */
const MAX_COUNTED_CHARACTERS = 2 * 1024 * 1024;

/** A text never has more tokens than bytes. */
const byBytes: Count = (text) => Buffer.byteLength(text);

/** Whether a text has at most this many tokens. It is counted only if its length leaves a doubt. */
export function fits(text: string, tokens: number, count: Count): boolean {
  return (
    byBytes(text) <= tokens || (text.length <= MAX_COUNTED_CHARACTERS && count(text) <= tokens)
  );
}

/**
 * Splits text into pages of at most `budget` tokens, which put together are the text again. It splits at line breaks,
 * unless one line exceeds the budget.
 */
export function pagesOfText(text: string, budget: number, countTokens: Count): string[] {
  const count = text.length > MAX_COUNTED_CHARACTERS ? byBytes : countTokens;
  const pages: string[] = [];
  let [page, used] = ['', 0];
  function add(piece: string): void {
    const tokens = count(piece);
    if (tokens > budget) {
      // No character takes more than four tokens.
      const size = piece.length > 400 ? 200 : Math.floor(budget / 4);
      for (const [part] of piece.matchAll(new RegExp(`[^]{1,${size}}`, 'gu'))) add(part);
      return;
    }
    if (used + tokens > budget) {
      pages.push(page);
      [page, used] = ['', 0];
    }
    page += piece;
    used += tokens;
  }
  for (const [line] of text.matchAll(/[^\n]*\n|[^\n]+/g)) add(line);
  return [...pages, page];
}
