import { hash } from 'node:crypto';

export type JsonObject = Record<string, unknown>;

/** JSON source text access: in Node 24, not yet in TypeScript's library. */
const sourceJson = JSON as unknown as {
  parse(
    text: string,
    revive: (key: string, value: unknown, context: { source?: string }) => unknown,
  ): unknown;
  rawJSON(source: string): unknown;
  isRawJSON(value: unknown): boolean;
};

/** Up to 15 digits always survive a double. */
const LONG_NUMBER = /\d[\d.]{15}/;

export function hasLongNumber(json: string): boolean {
  return LONG_NUMBER.test(json);
}

export function isObject(value: unknown): value is JsonObject {
  return (
    typeof value === 'object' &&
    value !== null &&
    !Array.isArray(value) &&
    !sourceJson.isRawJSON(value)
  );
}

/**
 * `JSON.parse`, except that an integer too long for a double keeps its digits when it is written
 * out again. Otherwise two 64-bit ids could share a key, and a write could reach the wrong record.
 */
export function parseJson(text: string, mayRound = hasLongNumber(text)): unknown {
  if (!mayRound) return JSON.parse(text);
  return sourceJson.parse(text, (_key, value, { source }) =>
    typeof value === 'number' && !Number.isSafeInteger(value) && source && /^-?\d+$/.test(source)
      ? sourceJson.rawJSON(source)
      : value,
  );
}

/** Parses text that Larder itself wrote from an object. */
export function parseObject(text: string): JsonObject {
  const value = parseJson(text);
  if (!isObject(value)) throw new TypeError('Expected a JSON object');
  return value;
}

/** JSON text that is the same for equal values, whatever the order of their keys. */
export function canonicalJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join(',')}]`;
  if (!isObject(value)) return JSON.stringify(value ?? null);
  const members = Object.keys(value)
    .filter((key) => value[key] !== undefined)
    .toSorted()
    .map((key) => `${JSON.stringify(key)}:${canonicalJson(value[key])}`);
  return `{${members.join(',')}}`;
}

/** SHA-256, in hex, of a value's canonical JSON. */
export function digestOf(value: unknown): string {
  return hash('sha256', canonicalJson(value));
}

/** Every string in a value, however deep. */
export function textsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  if (Array.isArray(value)) return value.flatMap(textsIn);
  return isObject(value) ? Object.values(value).flatMap(textsIn) : [];
}
