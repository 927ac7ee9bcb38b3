import { setImmediate as nextTurn } from 'node:timers/promises';
import { isObject } from '../text/json.ts';
import { MASK, replaced, type Sensitive } from './sensitive.ts';
import type { Span } from './signs.ts';

const REDACTED = '[redacted]';
const PIECE_CHARACTERS = 128 * 1024;
const ITEMS_A_TURN = 500;
/** Base64 that a client decodes, which a replacement would break. */
const ENCODED = ['data', 'blob'];

/**
 * Masks the secrets in a text without blocking other calls. A long text is processed in chunks, cut between lines or
 * words, with a yield to the event loop between them.
 */
export async function maskedInChunks(
  sensitive: Sensitive,
  whole: string,
  mask = MASK,
): Promise<string> {
  if (whole.length <= PIECE_CHARACTERS) return sensitive.mask(whole, { mask });
  // Scan the JSON as a whole first, because a chunk does not show which member name its values are under.
  const spans: Span[] = [];
  for (const span of sensitive.spansInJson(whole, PIECE_CHARACTERS)) {
    if (span) spans.push(span);
    else await nextTurn();
  }
  const text = replaced(whole, spans, mask);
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
  if (typeof value === 'string')
    return secret ? REDACTED : maskedInChunks(sensitive, value, REDACTED);
  if (Array.isArray(value)) {
    const items = [];
    for (const item of value) {
      if (items.push(await redacted(sensitive, item, secret)) % ITEMS_A_TURN === 0)
        await nextTurn();
    }
    return items;
  }
  if (!isObject(value)) return value;
  const members: [string, unknown][] = [];
  for (const [name, own] of Object.entries(value)) {
    const encoded = ENCODED.includes(name) && typeof own === 'string' && 'mimeType' in value;
    members.push([
      name,
      encoded ? own : await redacted(sensitive, own, secret || sensitive.holdsSecret(value, name)),
    ]);
  }
  return Object.fromEntries(members);
}
