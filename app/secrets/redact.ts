import { setImmediate as nextTurn } from 'node:timers/promises';
import { isObject } from '../json.ts';
import { jsonIn } from './json-text.ts';
import type { Sensitive } from './sensitive.ts';
import { holdsSecret } from './signs.ts';

const REDACTED = '[redacted]';
const PIECE_CHARACTERS = 128 * 1024;
/** Base64 that a client decodes, which a replacement would break. */
const ENCODED = ['data', 'blob'];

/** A long text goes in pieces that end with a line or a word, and other calls are served between them. */
export async function maskedInTurns(
  sensitive: Sensitive,
  text: string,
  mask?: string,
): Promise<string> {
  let masked = '';
  for (let from = 0; from < text.length;) {
    let piece = text.slice(from, from + PIECE_CHARACTERS);
    if (from + piece.length < text.length) {
      const cuts = [
        piece.lastIndexOf('-----BEGIN'),
        piece.lastIndexOf('\n'),
        piece.lastIndexOf(',"'),
        piece.lastIndexOf(' '),
      ];
      piece = piece.slice(
        0,
        cuts.find((at) => at > PIECE_CHARACTERS / 2),
      );
      await nextTurn();
    }
    masked += sensitive.mask(piece, { mask });
    from += piece.length;
  }
  return masked;
}

/** A result without its secrets. Only texts are replaced, so that it still fits its schema. */
export async function redacted(
  sensitive: Sensitive,
  value: unknown,
  secret = false,
): Promise<unknown> {
  if (typeof value === 'string') {
    if (secret) return REDACTED;
    // A piece of JSON does not show which name it stands under.
    const json = value.length > PIECE_CHARACTERS && jsonIn(value);
    const text =
      json && sensitive.isIn(value) ? JSON.stringify(await redacted(sensitive, json)) : value;
    return maskedInTurns(sensitive, text, REDACTED);
  }
  if (Array.isArray(value)) {
    const items = [];
    for (const item of value) items.push(await redacted(sensitive, item, secret));
    return items;
  }
  if (!isObject(value)) return value;
  const members: [string, unknown][] = [];
  for (const [name, own] of Object.entries(value)) {
    const encoded = ENCODED.includes(name) && typeof own === 'string' && 'mimeType' in value;
    members.push([
      name,
      encoded ? own : await redacted(sensitive, own, secret || holdsSecret(value, name)),
    ]);
  }
  return Object.fromEntries(members);
}
