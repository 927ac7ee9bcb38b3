const WORD = /[\p{L}\p{M}\p{N}_]+/gu;
/** Within an identifier: `parseHTTPHeader2` is parse, HTTP, Header, 2. Scripts without spaces go by character. */
const PART =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]|\p{Lu}{1,64}(?=\p{Lu}\p{Ll})|\p{Lu}*[\p{Ll}\p{M}]+|\p{Lu}+|\p{N}+|[\p{Lo}\p{Lm}\p{M}]+/gu;
const MAX_WORD_LENGTH = 64;
/** English words that make a sentence a question, and say nothing of its subject. */
const STOP_WORDS = new Set(
  `a about after an and any are as at be been before but by can could do does doing done each for from
  had has have how i if in into is it its me my no not of on one or our should so some than that the their
  them then there these they this those to up us was we were what when where whether which who why will
  with would you your`.split(/\s+/),
);

/**
 * The words of a text, in lower case. An identifier gives its parts and also their concatenation, so that a query for
 * the exact identifier matches too.
 */
export function wordsIn(text: string): string[] {
  return (text.match(WORD) ?? []).flatMap((word) => {
    if (word.length > MAX_WORD_LENGTH && /^\w+$/.test(word)) return [];
    const parts = word.match(PART) ?? [];
    return (
      parts.length > 1 && word.length <= MAX_WORD_LENGTH ? [...parts, parts.join('')] : parts
    ).map((part) => part.toLowerCase());
  });
}

/** The distinct words of a query without its stop words, unless it has no others. */
export function keywordsOf(query: string): string[] {
  const words = [...new Set(wordsIn(query))];
  const telling = words.filter((word) => !STOP_WORDS.has(word));
  return telling.length > 0 ? telling : words;
}

/** A file's name and its folder's, which say what its passages are about. */
export function titleOf(path: string): string {
  return path.split(/[/\\]/).slice(-2).join(' ');
}

/** Code as a sentence model reads it best: without punctuation, and with identifiers split into words. */
export function asProse(text: string): string {
  return (text.match(WORD) ?? [])
    .flatMap((word) =>
      word.length > MAX_WORD_LENGTH && /^\w+$/.test(word) ? [] : (word.match(PART) ?? []),
    )
    .join(' ');
}

/** The words that a text uses most. */
export function commonestIn(text: string, most: number): string[] {
  const counts = new Map<string, number>();
  for (const word of wordsIn(text))
    if (word.length > 2 && !STOP_WORDS.has(word)) counts.set(word, (counts.get(word) ?? 0) + 1);
  return [...counts]
    .toSorted((a, b) => b[1] - a[1])
    .slice(0, most)
    .map(([word]) => word);
}
