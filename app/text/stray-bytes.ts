// Handles files that are UTF-8 except for a few invalid ("stray") bytes. Each stray byte is shown as U+FFFD, and is
// written back unchanged when the file is edited.
import type { Splice } from './code-pages.ts';

const REPLACEMENT = '\uFFFD';
/** In bytes read as Latin-1, matches one valid multi-byte UTF-8 character, or else a single stray byte. */
const BEYOND_ASCII =
  /[\xC2-\xDF][\x80-\xBF]|(?:\xE0[\xA0-\xBF]|[\xE1-\xEC\xEE\xEF][\x80-\xBF]|\xED[\x80-\x9F])[\x80-\xBF]|(?:\xF0[\x90-\xBF]|[\xF1-\xF3][\x80-\xBF]|\xF4[\x80-\x8F])[\x80-\xBF]{2}|[\x80-\xFF]/g;
const REPLACEMENT_BYTES = Buffer.from(REPLACEMENT).toString('latin1');
/**
 * The UTF-8 lead bytes of accented Latin letters, punctuation and emoji. In Windows-1252 text these bytes almost never
 * begin a valid UTF-8 sequence, so such a sequence is strong evidence of UTF-8.
 */
const UTF8_LEAD_BYTES = '\xC2\xC3\xC4\xC5\xE2\xEF\xF0';
const STRAYS_PER_SEQUENCE = 4;
/**
 * For matching a U+FFFD in edited text to one in the original: how many characters are compared on each side, and how
 * many of the original's U+FFFDs are tried.
 */
const [CONTEXT, CANDIDATES] = [40, 100];

export interface MostlyUtf8 {
  text: string;
  /** For each U+FFFD of the text, the bytes that it stands for, as Latin-1. */
  replaced: string[];
}

/** Whether the valid characters beyond ASCII outweigh the stray bytes. */
export function isMostlyUtf8(bytes: Buffer): boolean {
  let balance = 0;
  for (const [found] of bytes.toString('latin1').matchAll(BEYOND_ASCII)) {
    if (found.length === 1) balance--;
    else balance += UTF8_LEAD_BYTES.includes(found.charAt(0)) ? STRAYS_PER_SEQUENCE : 1;
  }
  return balance >= 0;
}

export function decodeWithStrayBytes(bytes: Buffer): MostlyUtf8 {
  const replaced: string[] = [];
  const repaired = bytes.toString('latin1').replace(BEYOND_ASCII, (found) => {
    if (found.length > 1 && found !== REPLACEMENT_BYTES) return found;
    replaced.push(found);
    return REPLACEMENT_BYTES;
  });
  return { text: Buffer.from(repaired, 'latin1').toString(), replaced };
}

/** As `encodeKeepingStrayBytes`, where it is known which parts have changed. The splices are in order. */
export function spliceKeepingStrayBytes(
  before: MostlyUtf8,
  splices: Splice[],
): ReturnType<typeof encodeKeepingStrayBytes> {
  let [offset, seen] = [0, 0];
  const upTo = (end: number, wanted?: string) => {
    const text = before.text.slice(offset, end);
    const replaced = before.replaced.slice(seen, seen + text.split(REPLACEMENT).length - 1);
    [offset, seen] = [end, seen + replaced.length];
    return encodeKeepingStrayBytes(wanted ?? text, { text, replaced });
  };
  const parts = splices.flatMap(({ from, to, text }) => [upTo(from), upTo(to, text)]);
  parts.push(upTo(before.text.length));
  return {
    bytes: Buffer.concat(parts.map(({ bytes }) => bytes)),
    kept: parts.reduce((sum, { kept }) => sum + kept, 0),
    dropped: parts.reduce((sum, { dropped }) => sum + dropped, 0),
  };
}

/** Encodes edited text as UTF-8. Each U+FFFD that survived the edit is written as the original bytes it replaced. */
export function encodeKeepingStrayBytes(
  text: string,
  before: MostlyUtf8,
): { bytes: Buffer; kept: number; dropped: number } {
  const [old, now] = [before.text.split(REPLACEMENT), text.split(REPLACEMENT)];
  const parts = [Buffer.from(now[0] ?? '')];
  let [next, kept] = [0, 0];
  for (let index = 0; index < now.length - 1; index++) {
    const from = old.length === now.length ? index : likeliest(old, next, now, index);
    const own = before.replaced[from] ?? REPLACEMENT_BYTES;
    next = Math.max(next, from + 1);
    if (own !== REPLACEMENT_BYTES) kept++;
    parts.push(Buffer.from(own, 'latin1'), Buffer.from(now[index + 1] ?? ''));
  }
  const all = before.replaced.filter((own) => own !== REPLACEMENT_BYTES).length;
  return { bytes: Buffer.concat(parts), kept, dropped: Math.max(0, all - kept) };
}

/**
 * `old` and `now` are the text before and after an edit, split at each U+FFFD. Returns the index of the U+FFFD in
 * `old`, from `first` on, whose surrounding text best matches that of U+FFFD number `gap` in `now`, or -1 if none does.
 */
function likeliest(old: string[], first: number, now: string[], gap: number): number {
  let best = { gap: -1, shared: 2 };
  for (let own = first; own < Math.min(old.length - 1, first + CANDIDATES); own++) {
    const shared =
      sharedLength(old[own], now[gap], (count) => -1 - count) +
      sharedLength(old[own + 1], now[gap + 1], (count) => count);
    if (shared > best.shared) best = { gap: own, shared };
  }
  return best.gap;
}

function sharedLength(a = '', b = '', indexOf: (count: number) => number): number {
  let count = 0;
  const most = Math.min(CONTEXT, a.length, b.length);
  while (count < most && a.at(indexOf(count)) === b.at(indexOf(count))) count++;
  return count;
}

/** What the caller of a write is told about the file's stray bytes. */
export function strayBytesWarning({ kept = 0, dropped = 0 }): string | undefined {
  const counted = (count: number) => (count === 1 ? 'one stray byte' : `${count} stray bytes`);
  const sentences = [
    kept > 0 && `The file is UTF-8 but for ${counted(kept)}, shown as U+FFFD and kept unchanged`,
    dropped > 0 && `The replaced text held ${counted(dropped)}, which the file no longer has`,
  ];
  return sentences.filter(Boolean).join('. ') || undefined;
}
