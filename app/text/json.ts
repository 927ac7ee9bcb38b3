import { hash, randomUUID } from 'node:crypto';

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

/**
 * A double holds any number of up to 15 digits with an exponent of up to two. This finds the others, and also negative
 * zero, which `JSON.stringify` writes as 0.
 */
const FRAGILE_NUMBER = /\d[\d.]{15}|(?:\d[eE][+-]?\d{3,}|-0[.0]*(?:[eE][+-]?\d+)?)(?:[\s,\]}]|$)/;
/** JavaScript moves a member with such a name to the front of its object. */
const NUMERIC_NAME = /"(?:\d|\\u003\d)+"\s*:/;
const BEFORE_NUMERIC_NAME = /[{,]\s*"(?=(?:\d|\\u003\d)+"\s*:)/g;
/** Put before numeric names during parsing, so that they stay in place. It is random so that no real name has it. */
const NAME_PREFIX = randomUUID();

/** A quick test of whether `JSON.parse` and then `JSON.stringify` could change a value in this text. */
export function needsExactParse(json: string): boolean {
  return FRAGILE_NUMBER.test(json) || NUMERIC_NAME.test(json);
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
 * `JSON.parse`, except that `JSON.stringify` gives back the value that was written: a number that a double cannot hold
 * keeps its digits, and members keep their order. Otherwise two 64-bit ids could share a key, and a write could reach
 * the wrong record.
 */
export function parseJson(text: string, exact = needsExactParse(text)): unknown {
  if (!exact) return JSON.parse(text);
  const prefixed = text.replace(BEFORE_NUMERIC_NAME, `$&${NAME_PREFIX}`);
  const hasPrefixes = prefixed.length > text.length;
  return sourceJson.parse(prefixed, (_key, value, { source }) => {
    if (typeof value === 'number' && source && !holdsExactly(value, source))
      return sourceJson.rawJSON(source);
    return hasPrefixes && isObject(value) ? withoutPrefixes(value) : value;
  });
}

function holdsExactly(value: number, source: string): boolean {
  if (Number.isInteger(value) && !Number.isSafeInteger(value) && /^-?\d+$/.test(source))
    return false;
  const written = String(value);
  return written === source || (Number.isFinite(value) && decimalOf(written) === decimalOf(source));
}

/** One spelling for each decimal value: `1.50` and `15e-1` both give `15e-1`. */
function decimalOf(number: string): string {
  const [, sign = '', whole = '', fraction = '', exponent = '0'] =
    /^(-?)(\d+)(?:\.(\d+))?(?:e(.+))?$/i.exec(number) ?? [];
  const digits = (whole + fraction).replace(/^0+/, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  if (end === 0) return `${sign}0`;
  return `${sign}${digits.slice(0, end)}e${Number(exponent) - fraction.length + digits.length - end}`;
}

/** Restores an object's numeric names. Only a proxy can list them in another order than ascending and first. */
function withoutPrefixes(prefixed: JsonObject): JsonObject {
  if (!Object.keys(prefixed).some((name) => name.startsWith(NAME_PREFIX))) return prefixed;
  const members = Object.entries(prefixed).map(
    ([name, value]) => [name.replace(NAME_PREFIX, ''), value] as const,
  );
  const object = Object.fromEntries(members);
  const order = members.map(([name]) => name);
  if (Object.keys(object).every((name, index) => name === order[index])) return object;
  return new Proxy(object, {
    ownKeys: (target) => [
      ...new Set([
        ...order.filter((name) => Object.hasOwn(target, name)),
        ...Reflect.ownKeys(target),
      ]),
    ],
  });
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
  return isObject(value) ? withSortedMembers(value, canonicalJson) : JSON.stringify(value ?? null);
}

/**
 * A call's arguments as JSON text that is the same for equal calls. Only the order of the arguments themselves is free.
 * Within an argument it can have a meaning, as in `sort: {name: 1, age: 1}`.
 */
export function argumentsJson(args: JsonObject): string {
  return withSortedMembers(args, JSON.stringify);
}

function withSortedMembers(object: JsonObject, jsonOf: (value: unknown) => string): string {
  const members = Object.keys(object)
    .filter((key) => object[key] !== undefined)
    .toSorted()
    .map((key) => `${JSON.stringify(key)}:${jsonOf(object[key])}`);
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
