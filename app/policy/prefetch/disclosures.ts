import { LRUCache } from 'lru-cache';
import { argumentSchemaOf, type Tool } from '../../protocol/tool.ts';
import { digestOf, textsIn, type JsonObject } from '../../text/json.ts';
import { textsWithAddresses } from './addresses.ts';
import type { Pattern } from './pattern.ts';

const DOTTED_WORD = /^[\w-]+(\.[\w-]+)*\.[a-z][\w-]*$/i;
const CREDENTIAL_NAME = /auth(?!or\b)|token|key|secret|passw|cookie|credential/i;

/**
 * Remembers which texts one agent has sent to which origin. Larder cannot tell a credential from any other
 * text, so a prefetch that names an origin may carry only texts that this origin has had already.
 */
export class Disclosures {
  readonly #known = new LRUCache<string, true>({ max: 2000 });
  /** By tool, the origins that its latest call went to. */
  readonly #lastOrigins = new LRUCache<string, string[]>({ max: 200 });

  /** `sent` is all that a real call has sent: its arguments and its `_meta`. `step` is its tool's name in patterns. */
  note(step: string, sent: JsonObject[]): void {
    const texts = textsWithAddresses(sent);
    const origins = originsOf(texts);
    this.#lastOrigins.set(step, origins);
    // Of several, one may only be mentioned, as in a `Referer` header.
    for (const origin of origins.length === 1 ? origins : [])
      for (const text of [undefined, ...texts.map((own) => own.text)])
        this.#known.set(digestOf([origin, text]), true);
  }

  /** Whether a call that a pattern proposes, with this `_meta`, would tell an origin nothing new but its own address. */
  allows(tool: Tool, pattern: Pattern, args: JsonObject, extras: JsonObject | undefined): boolean {
    const texts = textsWithAddresses(args);
    // Such a word may be a file's name as well as a host's, so it counts only beside what is named as a credential.
    const mayBeHost = ({ name, text, addresses }: (typeof texts)[number]) =>
      addresses.length === 0 && DOTTED_WORD.test(text) && !CREDENTIAL_NAME.test(name);
    if (texts.some(({ name }) => CREDENTIAL_NAME.test(name)) && texts.some(mayBeHost)) return false;
    const origins = originsOf(texts);
    const has = (origin: string, text?: string) => this.#known.has(digestOf([origin, text]));
    const isNewTo = (origin: string) => (text: string) => !has(origin, text);
    return origins.every(
      (origin) =>
        !textsIn(extras).some(isNewTo(origin)) &&
        pattern.arguments.every(({ place, source }) => {
          const value = place.reduce<unknown>(
            (inner, key) => Reflect.get(Object(inner), key),
            args,
          );
          const choices = textsIn(argumentSchemaOf(tool, String(place[0])).enum);
          const news = textsWithAddresses(
            value,
            String(place.findLast((key) => typeof key === 'string')),
          ).filter(({ text }) => !choices.includes(text) && !has(origin, text));
          if (news.length === 0) return true;
          if (source.from === 'constant' || source.from === 'recent') return false;
          // Such as a cursor, which this origin has itself given.
          const from = this.#lastOrigins.get(source.tool ?? pattern.after);
          const isItsOwn = source.from === 'result' && from?.length === 1 && from[0] === origin;
          // Text around a value is a constant. It was learned from this origin only if it begins with the origin.
          if (source.around)
            return originsOf(textsWithAddresses(source.around[0]))[0] === origin && has(origin);
          return (
            isItsOwn ||
            news.every(
              ({ addresses }) =>
                addresses.length > 0 && addresses.every((own) => own.origin === origin),
            )
          );
        }),
    );
  }
}

function originsOf(texts: ReturnType<typeof textsWithAddresses>): string[] {
  return [...new Set(texts.flatMap(({ addresses }) => addresses.map(({ origin }) => origin)))];
}
