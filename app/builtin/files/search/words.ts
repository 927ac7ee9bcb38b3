const WORD = /[\p{L}\p{M}\p{N}_]+/gu;
/** Within an identifier: `parseHTTPHeader2` is parse, HTTP, Header, 2. Scripts without spaces go by character. */
const PART =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]|\p{Lu}{1,64}(?=\p{Lu}\p{Ll})|\p{Lu}*[\p{Ll}\p{M}]+|\p{Lu}+|\p{N}+|[\p{Lo}\p{Lm}\p{M}]+/gu;
const MAX_WORD_LENGTH = 64;

/** In lower case. An identifier gives its parts, and itself as one word, which an exact query then also meets. */
export function wordsIn(text: string): string[] {
  return (text.match(WORD) ?? []).flatMap((word) => {
    if (word.length > MAX_WORD_LENGTH && /^\w+$/.test(word)) return [];
    const parts = word.match(PART) ?? [];
    return (
      parts.length > 1 && word.length <= MAX_WORD_LENGTH ? [...parts, parts.join('')] : parts
    ).map((part) => part.toLowerCase());
  });
}

/** The words that a text uses most. */
export function commonestIn(text: string, most: number): string[] {
  const counts = new Map<string, number>();
  for (const word of wordsIn(text))
    if (word.length > 2) counts.set(word, (counts.get(word) ?? 0) + 1);
  return [...counts]
    .toSorted((a, b) => b[1] - a[1])
    .slice(0, most)
    .map(([word]) => word);
}
