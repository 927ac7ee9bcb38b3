import { pagesOfText } from '../../shorten/text-pages.ts';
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
    ? {
        ...shaped,
        pages: pagesOfText(shaped.texts.join('\n'), maxTokens - FOOTER_TOKENS, tokensIn),
      }
    : shaped;
}
