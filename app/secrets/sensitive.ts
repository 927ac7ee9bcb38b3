import { isObject, textsIn, type JsonObject } from '../text/json.ts';
import { expressionOf } from '../text/patterns.ts';
import { looksLikeJson, spansInJson, spansInString } from './json-text.ts';
import { BASE64 } from './plain-values.ts';
import {
  asksForSecret,
  holdsSecret,
  isSecretName,
  mentionsSecret,
  secretsIn,
  type Span,
} from './signs.ts';

export const MASK = '••••••••';
/** The user's own patterns run on a slower engine, so a text longer than this is assumed to match without a search. */
const MAX_SEARCHED_CHARACTERS = 256 * 1024;

const MAX_CREDENTIALS = 500;
/** Too short or too ordinary to be looked for in other text: a word, a number or a path. */
const ORDINARY = /^(?:.{0,7}|[a-z]{1,15}|[A-Z]{1,15}|\d{1,11}|[/~].*|[A-Z]:\\.*)$/s;
/** The rest of a name, and the value that is given to it. */
const VALUE_AFTER_NAME =
  /[\w.-]{0,100}\\{0,7}["']?[ \t]{0,8}[:=][ \t]{0,8}(?:\\{0,7}["']([^"'\n]{0,3999}[^"'\\\n])|([^\s"'\\,;&{}[\]][^\n"'\\,;&{}]{0,4000}))/dy;

/** Finds sensitive text by the built-in patterns, the person's own, and the credentials in use, and masks it. */
export class Sensitive {
  readonly #patterns: () => string[];
  /** The credentials that servers are given, and so may echo in a result. When full, the oldest is dropped. */
  readonly credentials: Set<string>;

  constructor(patterns: () => string[], credentials: string[] = []) {
    this.#patterns = patterns;
    this.credentials = new Set(credentials);
  }

  addCredentials(secrets: string[]): void {
    for (const secret of secrets.filter((own) => !ORDINARY.test(own) || BASE64.test(own))) {
      this.credentials.delete(secret);
      this.credentials.add(secret);
    }
    for (const oldest of this.credentials)
      if (this.credentials.size > MAX_CREDENTIALS) this.credentials.delete(oldest);
  }

  /** Whether a member's value is a secret by its name, or by its siblings. */
  holdsSecret(holder: JsonObject, name: string): boolean {
    return (
      holdsSecret(holder, name) ||
      this.#matchesPattern(name) ||
      (name === 'value' && this.asksForSecret(holder))
    );
  }

  /** Whether these arguments say that their value, or their answer, is a secret. */
  asksForSecret(args: JsonObject): boolean {
    return asksForSecret(args) || (typeof args.key === 'string' && this.#matchesPattern(args.key));
  }

  /** Whether the text holds a secret. In JSON, member names and the keys that values are stored under count too. */
  isIn(text: string): boolean {
    return !this.#spansIn(text).next().done;
  }

  /** Masks the secrets in a text, keeping line breaks so that line numbers hold. `known` lists further secrets. */
  mask(text: string, { known = [] as string[], mask = MASK } = {}): string {
    return without(known, replaced(text, this.#spansIn(text).toArray(), mask), mask);
  }

  /** The secrets that only JSON structure reveals, and a plain search misses. Skips strings longer than `longest`. */
  *spansInJson(text: string, longest = Infinity): Generator<Span | undefined> {
    if (!this.#mayHide(text) || !looksLikeJson(text)) return;
    yield* spansInJson(
      text,
      (written) =>
        written.length <= longest &&
        (this.#patterns().length > 0 || (written.includes('\\') && this.#mayHide(written)))
          ? spansInString(written, (meant) => this.#spansIn(meant))
          : [],
      (name) => isSecretName(name) || this.#matchesPattern(name),
    );
  }

  maskValue(value: unknown, known: string[] = []): unknown {
    if (typeof value === 'string') return this.mask(value, { known });
    if (Array.isArray(value)) return value.map((item) => this.maskValue(item, known));
    if (!isObject(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([name, own]) => [
        this.mask(name),
        this.holdsSecret(value, name) ? MASK : this.maskValue(own, known),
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
          this.holdsSecret(value, name) ? textsIn(own) : this.secretsOf(own),
        )
      : [];
  }

  #matchesPattern(name: string): boolean {
    return matchesAny(this.#patterns(), [name.slice(0, 1024)]);
  }

  /**
   * Whether the JSON may hold a secret that a plain search misses. The built-in patterns also match escaped text,
   * except those that depend on a name or a slash. The user's patterns may not.
   */
  #mayHide(json: string): boolean {
    return this.#patterns().length > 0 || mentionsSecret(json) || /\\\/|"sensitive\\*"/.test(json);
  }

  *#spansIn(text: string): Generator<Span> {
    yield* this.#plainSpansIn(text);
    for (const span of this.spansInJson(text)) if (span) yield span;
  }

  *#plainSpansIn(text: string): Generator<Span> {
    yield* secretsIn(text);
    for (const secret of this.credentials)
      for (let at = text.indexOf(secret); at >= 0; at = text.indexOf(secret, at + secret.length))
        yield [at, at + secret.length];
    for (const pattern of this.#patterns()) {
      if (text.length > MAX_SEARCHED_CHARACTERS) {
        yield [0, text.length];
        return;
      }
      const matcher = expressionOf(pattern).matcher(text);
      while (matcher.find()) {
        if (matcher.end() === matcher.start()) continue;
        yield [matcher.start(), matcher.end()];
        VALUE_AFTER_NAME.lastIndex = matcher.end();
        const value = VALUE_AFTER_NAME.exec(text)?.indices?.findLast((own) => own !== undefined);
        if (value) yield value;
      }
    }
  }
}

/** Whether one of the person's patterns matches one of the texts. */
export function matchesAny(patterns: string[], texts: string[]): boolean {
  return patterns.some((pattern) =>
    texts.some(
      (text) => text.length > MAX_SEARCHED_CHARACTERS || expressionOf(pattern).matcher(text).find(),
    ),
  );
}

/** Replaces secrets that are known word for word. The longest go first, as one may contain another. */
export function without(known: string[], text: string, mask = MASK): string {
  return known
    .toSorted((a, b) => b.length - a.length)
    .reduce((own, secret) => (secret.length > 3 ? own.replaceAll(secret, mask) : own), text);
}

/** Replaces each span with the mask. A number in JSON becomes `null` instead, so that the text can still be parsed. */
export function replaced(text: string, spans: Span[], mask: string): string {
  let [masked, at] = ['', 0];
  for (const [from, to] of spans.toSorted((a, b) => a[0] - b[0])) {
    if (to <= at) continue;
    const secret = text.slice(Math.max(from, at), to);
    const isNumber =
      /^-?\d[\d.eE+-]*$/.test(secret) &&
      /(?:" *:|[[,])(?:\s|\\+n)*$/.test(text.slice(Math.max(0, from - 100), from)) &&
      /^(?:\s|\\+n)*[,}\]]/.test(text.slice(to, to + 100));
    if (from >= at) masked += text.slice(at, from) + (isNumber ? 'null' : mask);
    masked += secret.replace(/[^\n]+/g, '');
    at = to;
  }
  return masked + text.slice(at);
}
