import type { Stats } from '../../app/api/contract.ts';
import { compact, plural } from '../parts/format.ts';

type TokenFigures = Pick<
  Stats,
  'resultTokens' | 'tokensSaved' | 'tokensSavable' | 'resultsWithHandle' | 'followUps'
>;

export const ABOUT_SHORTENING =
  'The model gets a short form of each result, and can ask for the rest. A program that parses results needs them whole: turn it off for that token.';

/** What some results cost and saved, and how often the model asked for the rest. Undefined if there were none. */
export function tokenSentence(figures: TokenFigures): string | undefined {
  const { resultTokens, tokensSaved, tokensSavable, resultsWithHandle, followUps } = figures;
  if (resultTokens === 0) return undefined;
  const sentences = [
    `Results cost ${compact(resultTokens)} tokens${tokensSaved === 0 ? '' : `, with ${compact(tokensSaved)} saved`}.`,
    tokensSavable > 0 && `Shortening would have saved ${compact(tokensSavable)}.`,
    resultsWithHandle > 0 &&
      `The model asked for the rest ${plural(followUps, 'time')} in ${plural(resultsWithHandle, 'shortened result')}.`,
  ];
  return sentences.filter(Boolean).join(' ');
}
