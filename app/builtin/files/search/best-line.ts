import { excerptOf } from '../jobs/grep.ts';
import type { Passage } from './passages.ts';

/** The line of a passage that has the most of these words, or else its first that is not blank. */
export function bestLineIn(passage: Passage, words: string[]): { line: number; text: string } {
  // Cheaper than stemming, and near enough to pick a line by.
  const stems = words.map((word) => word.slice(0, Math.max(4, word.length - 3)));
  let best = { weight: -1, index: 0, text: '', at: 0 };
  for (const [index, text] of passage.text.split(/\r?\n/).entries()) {
    const lower = text.toLowerCase();
    const met = stems.filter((stem) => lower.includes(stem));
    const weight = met.join('').length;
    if (text.trim() && weight > best.weight)
      best = { weight, index, text, at: lower.indexOf(met[0] ?? '') };
  }
  return { line: passage.line + best.index, text: excerptOf(best.text, best.at).trim() };
}
