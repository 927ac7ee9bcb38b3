import { tokensIn } from '../../telemetry/tokens/token-count.ts';
import { formsOf } from './compact.ts';

/** Tokens reserved on each page for the footer that says how to get the next page. */
const FOOTER_TOKENS = 55;

export interface Shaping {
  texts: string[];
  compact: false | 'json' | 'toon';
  maxTokens?: number;
}

export interface Shaped {
  texts: string[];
  /** Present if the texts exceed `maxTokens`. Concatenated, the pages equal the texts joined by line breaks. */
  pages?: string[];
  tokens: { plain: number; compact: number };
}

export function shape({ texts, compact, maxTokens }: Shaping): Shaped {
  const forms = texts.map((text) =>
    [text, ...(compact ? formsOf(text, compact === 'toon') : [])].map((form) => ({
      form,
      tokens: tokensIn(form),
    })),
  );
  const shortest = forms.map((own) =>
    own.reduce((best, next) => (next.tokens < best.tokens ? next : best)),
  );
  const total = (chosen: ({ tokens: number } | undefined)[]) =>
    chosen.reduce((sum, own) => sum + (own?.tokens ?? 0), 0);
  const shaped = {
    texts: shortest.map(({ form }) => form),
    tokens: { plain: total(forms.map(([given]) => given)), compact: total(shortest) },
  };
  return maxTokens && shaped.tokens.compact > maxTokens
    ? { ...shaped, pages: pagesOf(shaped.texts.join('\n'), maxTokens - FOOTER_TOKENS) }
    : shaped;
}

/** Splits text into pages of at most `budget` tokens. It splits at line breaks, unless one line exceeds the budget. */
function pagesOf(text: string, budget: number): string[] {
  const pages: string[] = [];
  let [page, used] = ['', 0];
  function add(piece: string): void {
    const tokens = tokensIn(piece);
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
