import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Source } from '../../protocol/messages.ts';
import { seal, unseal } from '../../secrets/cipher.ts';
import { MASK, Sensitive } from '../../secrets/sensitive.ts';
import { digestOf, isObject, parseJson, textsIn, type JsonObject } from '../../text/json.ts';
import type { Exchange, Terms } from './types.ts';

const PLACE = 'record';
const STORE = '@store';
/** A longer answer to a request for a secret is not looked for in other calls. */
const LONGEST_SECRET = 2000;
/** `Sensitive.secretsOf` lists no more than this many for one text. */
const MOST_SECRETS = 100;

/** An exchange as it is stored. `secrets` were in it then, and may be unknown to a later run of the service. */
export type Stored = Exchange & { secrets?: string[] };

/** An exchange with its JSON parsed. */
export interface Parsed extends Partial<Record<'result' | 'sent' | 'rpcError', JsonObject>> {
  arguments: JsonObject;
  error?: string;
}

/** Finds, masks and encrypts the secrets in recorded calls, by the same rules as for entries. */
export class Privacy {
  /** Changes with the settings that say what is sensitive. */
  readonly digest: string;
  readonly #terms: Terms;
  readonly #keys: Buffer[];
  readonly #usual: Sensitive;
  readonly #ofStore: Sensitive;

  constructor(terms: Terms) {
    const { security, store, credentials, keys } = terms;
    this.digest = digestOf([security, store]);
    this.#terms = terms;
    this.#keys = keys.map((key) => Buffer.from(key));
    this.#usual = new Sensitive(() => security.sensitivePatterns, credentials);
    const patterns = [...security.sensitivePatterns, ...store.sensitivePatterns];
    this.#ofStore = new Sensitive(() => patterns, credentials);
  }

  encryptsAll(server: string): boolean {
    const { security, store } = this.#terms;
    return security.encryptAll || (server === STORE && store.encryptAll);
  }

  sensitiveFor(server: string): Sensitive {
    return server === STORE ? this.#ofStore : this.#usual;
  }

  /** Whether a search for this text could find a part of a secret that was not known when a call was indexed. */
  touchesCredential(search: string): boolean {
    return this.#usual.credentials.values().some((secret) => {
      const own = secret.toLowerCase();
      return own.includes(search) || search.includes(own);
    });
  }

  /** The secrets in an exchange that can be looked for word for word. Undefined if it has none of any kind. */
  secretsIn(exchange: Exchange): string[] | undefined {
    const sensitive = this.sensitiveFor(exchange.server);
    const { arguments: args, result, sent, rpcError, error } = exchange;
    const texts = [args, result, sent, rpcError, error].filter((own) => own !== undefined);
    const parsedArguments = parseJson(args);
    const asks = asksForSecret(sensitive, parsedArguments);
    const given = sensitive.secretsOf(parsedArguments);
    if (
      !asks &&
      !exchange.repeatsSecret &&
      given.length === 0 &&
      !texts.some((text) => sensitive.isIn(text))
    )
      return undefined;
    const answered = asks && result ? answersIn(parseJson(result)) : [];
    const echoed = [...sensitive.credentials].filter((own) =>
      texts.some((text) => text.includes(own)),
    );
    return [...given, ...answered, ...echoed].filter(({ length }) => length <= LONGEST_SECRET);
  }

  /** Whether the call has a secret that may not be recognised where another call repeats its result. */
  isLostInCopy({ server, arguments: args = '{}', result = '' }: Source): boolean {
    const sensitive = this.sensitiveFor(server);
    return asksForSecret(sensitive, parseJson(args)) || sensitive.isIn(result);
  }

  /** From now on these are masked wherever they are, as when an agent passes a password on to another tool. */
  learn(secrets: string[]): void {
    for (const sensitive of [this.#usual, this.#ofStore]) sensitive.addCredentials(secrets);
  }

  masked(stored: Stored): Parsed {
    const sensitive = this.sensitiveFor(stored.server);
    const { result, sent, ...rest } = parsed(stored);
    const known = [...(stored.secrets ?? []), ...sensitive.secretsOf(rest.arguments)];
    // If the arguments ask for a secret by name, such as `db_password`, the whole answer is that secret.
    const hidesAll = stored.repeatsSecret ?? asksForSecret(sensitive, rest.arguments);
    // In a table, a secret is no longer beside its name. If it cannot be looked for word for word, all is hidden.
    const moved = sent ? sensitive.secretsOf(result) : [];
    const isLost = moved.length >= MOST_SECRETS || moved.some((own) => /^.{0,3}$|[\\"]/.test(own));
    const mask = (own: JsonObject | undefined, isHidden: boolean, secrets: string[]) =>
      own && isHidden
        ? { content: [{ type: 'text', text: MASK }], isError: own.isError }
        : (sensitive.maskValue(own, secrets) as JsonObject | undefined);
    return {
      ...(sensitive.maskValue(rest, known) as Parsed),
      result: mask(result, hidesAll, known),
      sent: mask(sent, hidesAll || isLost, [...known, ...moved]),
    };
  }

  /** Throws if `isSealed` and there is no key. */
  pack(value: object, isSealed: boolean, { compress = false } = {}): Buffer {
    const plain = Buffer.from(JSON.stringify(value));
    const bytes = compress ? deflateRawSync(plain, { level: 1 }) : plain;
    if (!isSealed) return bytes;
    if (!this.#keys[0]) throw new Error('there is no key to encrypt sensitive calls with');
    return seal(this.#keys[0], bytes, PLACE);
  }

  /** Undefined if it is damaged, or was encrypted with a key that this Larder lacks. */
  unpack<Value>(bytes: Uint8Array, isSealed: number, { compress = false } = {}): Value | undefined {
    try {
      const opened = isSealed ? unseal(this.#keys, bytes, PLACE) : Buffer.from(bytes);
      return JSON.parse(String(compress ? inflateRawSync(opened) : opened)) as Value;
    } catch {
      return undefined;
    }
  }
}

export function parsed({ arguments: args, result, sent, rpcError, error }: Exchange): Parsed {
  const parse = (json: string | undefined) => (json ? (parseJson(json) as JsonObject) : undefined);
  return {
    arguments: parse(args) ?? {},
    result: parse(result),
    sent: parse(sent),
    rpcError: parse(rpcError),
    error,
  };
}

/** The text that a search looks through, in lower case. Images and other encoded data are left out. */
export function searchedText(
  { server, tool }: Exchange,
  { arguments: args, result, error }: Parsed,
): string {
  const texts = (value: unknown): string[] => {
    if (Array.isArray(value)) return value.flatMap(texts);
    if (!isObject(value)) return [typeof value === 'string' ? value : JSON.stringify(value ?? '')];
    const isEncoded = (name: string) => 'mimeType' in value && (name === 'data' || name === 'blob');
    return Object.entries(value).flatMap(([name, own]) => (isEncoded(name) ? [] : texts(own)));
  };
  const escaped = textsIn(args).filter((text) => /["\\\n\t]/.test(text));
  const { structuredContent, _meta, ...rest } = result ?? {};
  const parts = [
    `${server} ${tool} ${JSON.stringify(args)}`,
    ...escaped,
    error,
    ...texts(rest),
    JSON.stringify(structuredContent),
  ];
  return parts.join('\n').toLowerCase();
}

/** Also in the arguments of a loader. */
function asksForSecret(sensitive: Sensitive, args: unknown): boolean {
  if (!isObject(args)) return false;
  const loaded = isObject(args.loader) && args.loader.arguments;
  return sensitive.asksForSecret(args) || (isObject(loaded) && sensitive.asksForSecret(loaded));
}

/** The texts of a result's blocks, without the quotes of one that is a JSON string. */
function answersIn(result: unknown): string[] {
  const blocks =
    isObject(result) && !result.isError && Array.isArray(result.content) ? result.content : [];
  return blocks
    .filter(isObject)
    .flatMap(({ text }) => (typeof text === 'string' ? text.replace(/^"(.*)"$/s, '$1') : []));
}
