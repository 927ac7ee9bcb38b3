import { countTokens } from 'gpt-tokenizer/encoding/o200k_base';

/** Text that looks like a control token is counted as the text that it is. */
const AS_TEXT = { disallowedSpecial: new Set<string>() };
/** The tokenizer's time grows with the square of a run's length, so long runs are counted in pieces. */
const LONG_RUN = /[\p{L}\p{M}]{500}|[^\s\p{L}\p{M}\p{N}]{500}|\s{500}/gu;

/** Import this only in a worker thread, because the import loads the tokenizer's vocabulary. */
export function tokensIn(text: string): number {
  let [total, from] = [0, 0];
  for (const { 0: run, index } of text.matchAll(LONG_RUN)) {
    total += countTokens(text.slice(from, index + run.length), AS_TEXT);
    from = index + run.length;
  }
  return total + countTokens(text.slice(from), AS_TEXT);
}
