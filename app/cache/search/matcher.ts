import { unseal } from '../../secrets/cipher.ts';
import { Sensitive } from '../../secrets/sensitive.ts';
import { isObject, parseJson, textsIn } from '../../text/json.ts';
import { unpackBody } from '../entries/body.ts';
import { openLabels, placeOf } from '../entries/labels.ts';
import type { EntryRow } from '../entries/row.ts';
import { maskEntryValue, maskLabels, shownLabelsOf, type ShownLabels } from '../queries/shown.ts';
import { STORE } from '../store/value.ts';

/** The text to find, and what it takes to decrypt and mask an entry. */
export interface Terms {
  text: string;
  skipsValues?: true;
  keys: Uint8Array[];
  patterns: string[];
  credentials: string[];
}

export type SearchedRow = { tool: string; partition: string } & Pick<
  EntryRow,
  | 'id'
  | 'serial'
  | 'server'
  | 'policy'
  | 'arguments'
  | 'tags'
  | 'validators'
  | 'form'
  | 'checksum'
  | 'data'
>;

/** Tells whether an entry holds a text, in any letter case. Only masked text is compared, so no secret can be probed for. */
export class Matcher {
  readonly #text: string;
  readonly #wanted: string;
  readonly #skipsValues: boolean;
  /** The letters and digits in the text, which JSON writes as they are. */
  readonly #words: string[];
  readonly #sensitive: Sensitive;
  readonly #sealer: { open(sealed: Uint8Array, place: string): Buffer };

  constructor({ text, skipsValues, keys, patterns, credentials }: Terms) {
    this.#skipsValues = skipsValues ?? false;
    const buffers = keys.map((key) => Buffer.from(key));
    this.#text = text;
    this.#wanted = folded(text);
    this.#words = this.#wanted.match(/[\p{L}\p{N}]+/gu) ?? [];
    this.#sensitive = new Sensitive(() => patterns, credentials);
    this.#sealer = { open: (sealed, place) => unseal(buffers, sealed, place) };
  }

  matches(row: SearchedRow): boolean {
    if (row.id === this.#text || this.#isIn([`${row.server} / ${row.tool}`, row.partition]))
      return true;
    try {
      return this.#matchesContent(row);
    } catch {
      // An entry that cannot be decrypted or parsed shows nothing but its names.
      return false;
    }
  }

  #matchesContent(row: SearchedRow): boolean {
    const place = placeOf(row);
    const labels = openLabels(this.#sealer, place, row);
    if (
      this.#mayBeIn(labels.arguments + labels.tags + (labels.validators ?? '')) &&
      this.#isIn(textsOfLabels(maskLabels(shownLabelsOf(labels), this.#sensitive)))
    )
      return true;
    if (this.#skipsValues) return false;
    const json = unpackBody(row, { sealer: this.#sealer, place });
    if (json === undefined || !this.#mayBeIn(json)) return false;
    const value = maskEntryValue(parseJson(json), shownLabelsOf(labels).arguments, this.#sensitive);
    return this.#isIn(row.server === STORE ? textsOfJson(value) : textsOfResult(value));
  }

  /** Masking is slow, so most entries are ruled out by this look at their unmasked JSON. */
  #mayBeIn(json: string): boolean {
    if (json.includes('\\u')) return true;
    const text = folded(json);
    return this.#words.every((word) => text.includes(word));
  }

  #isIn(texts: string[]): boolean {
    return texts.some((text) => folded(text).includes(this.#wanted));
  }
}

/** Lower case alone would keep σ apart from ς, and ß from ss. It also turns İ into an i with a second dot. */
function folded(text: string): string {
  return text.toLowerCase().replaceAll('i\u0307', 'i').toUpperCase().normalize();
}

function textsOfLabels({ arguments: args, tags, files }: ShownLabels): string[] {
  const line = Object.entries(args).map(([name, value]) => `${name}: ${JSON.stringify(value)}`);
  return [line.join(', '), ...textsOfJson(args), tags.join(', '), ...files];
}

/** The wrapper around a result's text is left out, or "text" and "content" would match every entry. */
function textsOfResult(result: unknown): string[] {
  if (!isObject(result) || !Array.isArray(result.content)) return textsOfJson(result);
  const { content, ...rest } = result;
  const blocks = content.flatMap((block: unknown) =>
    isObject(block) && block.type === 'text' ? textsIn(block.text) : textsOfJson(block),
  );
  return Object.keys(rest).length > 0 ? [...blocks, ...textsOfJson(rest)] : blocks;
}

/** JSON as it is shown, on one line or indented, and its strings without their escapes. */
function textsOfJson(value: unknown): string[] {
  return [JSON.stringify(value), JSON.stringify(value, undefined, 2), ...textsIn(value)];
}
