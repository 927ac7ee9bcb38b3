import { decode, encode } from '@toon-format/toon';

/** Matches a whole JSON string, whose white space must be kept, or white space outside strings. */
const STRING_OR_SPACE = /"[^"\\]*(?:\\.[^"\\]*)*"|\s+/g;

/** The lossless compact forms of a JSON text: minified, and TOON if it round-trips. Empty if the text is not JSON. */
export function formsOf(text: string, withToon: boolean): string[] {
  let value: unknown;
  try {
    value = /^\s*[[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return [];
  }
  if (value === undefined) return [];
  // Minify the text rather than the parsed value, to keep the digits of numbers, key order and duplicate keys.
  const minified = text.replace(STRING_OR_SPACE, (part) =>
    part.startsWith('"') ? JSON.stringify(JSON.parse(part)) : '',
  );
  const toon = withToon ? encode(value) : undefined;
  return toon !== undefined && readsBackAs(toon) === minified ? [minified, toon] : [minified];
}

function readsBackAs(toon: string): string | undefined {
  try {
    return JSON.stringify(decode(toon));
  } catch {
    return undefined;
  }
}
