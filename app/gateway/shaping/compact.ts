import { decode, encode } from '@toon-format/toon';

/** Strings, whose white space matters, or else white space. */
const STRING_OR_SPACE = /"[^"\\]*(?:\\.[^"\\]*)*"|\s+/g;

/** The forms of a JSON text that lose nothing of it. None for any other text. */
export function formsOf(text: string, withToon: boolean): string[] {
  let value: unknown;
  try {
    value = /^\s*[[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return [];
  }
  if (value === undefined) return [];
  // On the text and not the value, so that numbers keep their digits and keys their order and repeats.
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
