import { isObject, textsIn } from '../json.ts';
import { expressionOf } from '../patterns.ts';
import { jsonIn, spansInJson } from './json-text.ts';
import { holdsSecret, secretsIn, type Span } from './signs.ts';

export const MASK = '••••••••';
/** The person's own patterns run on a slower engine. A longer text is taken to match, unseen. */
const MAX_SEARCHED_CHARACTERS = 256 * 1024;
/** A character that JSON may write as an escape. */
const ESCAPED = /[^ -~]|["/\\]/;

/** Finds sensitive text by the built-in patterns and the person's own, and masks it. */
export class Sensitive {
  readonly #patterns: () => string[];

  constructor(patterns: () => string[]) {
    this.#patterns = patterns;
  }

  /** In JSON also by the names of its members, and of the keys that values are stored under. */
  isIn(text: string): boolean {
    return !this.#plainSpansIn(text).next().done || this.#isHiddenIn(jsonIn(text));
  }

  /** Line breaks stay, and so do the numbers of the lines. `known` are secrets that it may quote. */
  mask(text: string, { known = [] as string[], mask = MASK } = {}): string {
    let [masked, at] = ['', 0];
    for (const [from, to] of this.#spansIn(text)
      .toArray()
      .toSorted((a, b) => a[0] - b[0])) {
      if (to <= at) continue;
      masked +=
        (from >= at ? text.slice(at, from) + mask : '') +
        text.slice(Math.max(from, at), to).replace(/[^\n]+/g, '');
      at = to;
    }
    return without(known, masked + text.slice(at), mask);
  }

  maskValue(value: unknown, known: string[] = []): unknown {
    if (typeof value === 'string') return this.mask(value, { known });
    if (Array.isArray(value)) return value.map((item) => this.maskValue(item, known));
    if (!isObject(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([name, own]) => [
        this.mask(name),
        holdsSecret(value, name) ? MASK : this.maskValue(own, known),
      ]),
    );
  }

  /** The texts that `maskValue` hides whole or in part, which an error may repeat. */
  secretsOf(value: unknown): string[] {
    if (typeof value === 'string')
      return this.#spansIn(value)
        .map((span) => value.slice(...span))
        .take(100)
        .toArray();
    if (Array.isArray(value)) return value.flatMap((item) => this.secretsOf(item));
    return isObject(value)
      ? Object.entries(value).flatMap(([name, own]) =>
          holdsSecret(value, name) ? textsIn(own) : this.secretsOf(own),
        )
      : [];
  }

  /** What a search of the value's JSON text would not find. */
  #isHiddenIn(value: unknown): boolean {
    if (typeof value === 'string')
      return (this.#patterns().length > 0 || ESCAPED.test(value)) && this.isIn(value);
    if (Array.isArray(value)) return value.some((item) => this.#isHiddenIn(item));
    return (
      isObject(value) &&
      Object.keys(value).some((name) => holdsSecret(value, name) || this.#isHiddenIn(value[name]))
    );
  }

  *#spansIn(text: string): Generator<Span> {
    yield* this.#plainSpansIn(text);
    if (this.#isHiddenIn(jsonIn(text)))
      yield* spansInJson(text, (decoded) => this.#spansIn(decoded).toArray());
  }

  *#plainSpansIn(text: string): Generator<Span> {
    yield* secretsIn(text);
    for (const pattern of this.#patterns()) {
      if (text.length > MAX_SEARCHED_CHARACTERS) {
        yield [0, text.length];
        return;
      }
      const matcher = expressionOf(pattern).matcher(text);
      while (matcher.find())
        if (matcher.end() > matcher.start()) yield [matcher.start(), matcher.end()];
    }
  }
}

/** Replaces secrets that are known word for word. */
export function without(known: string[], text: string, mask = MASK): string {
  return known.reduce(
    (own, secret) => (secret.length > 3 ? own.replaceAll(secret, mask) : own),
    text,
  );
}
