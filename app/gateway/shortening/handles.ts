import type { Cache } from '../../cache/cache.ts';
import type { Answered, WholeResults } from '../../cache/whole-results.ts';
import type { Grant } from '../../protocol/caller.ts';
import type { Reason } from '../../protocol/reasons.ts';
import type { Short, Terms } from '../../shorten/shorten.ts';
import { LARGE_MESSAGE_BYTES } from '../../text/message-limits.ts';

/** How a result was sent. It is kept on the first line of a JSON list, before the result, so that a clear's search can read both. */
type Sent = Pick<Terms, 'maxTokens'> & Pick<Short, 'pages' | 'isText'>;

export type Whole = Sent &
  Pick<Answered, 'server' | 'tool' | 'arguments' | 'at'> & { json: string };

interface Parts {
  wholeResults: WholeResults;
  cache: Pick<Cache, 'pack'>;
  keyedDigest: (text: string) => string;
}

/** Names whole results, keeps them and finds them again. */
export class Handles {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /**
   * The same for the same `identity`, so that a repeated result gives the same text. It is keyed, so that nobody can test
   * a guess at a result against it. It has decimal digits, as those take half the tokens of hex. Undefined without a key.
   */
  handleOf(identity: string): string | undefined {
    try {
      const digits = BigInt(`0x${this.#parts.keyedDigest(identity)}`) % 10n ** 15n;
      return `a${String(digits).padStart(15, '0')}`;
    } catch {
      return undefined;
    }
  }

  /** Resolves to whether the handle can now be used. `isNew` is false if the same form has been kept before. */
  async keep(
    answered: Answered,
    json: string | Buffer,
    sent: Sent,
    isNew: boolean,
  ): Promise<boolean> {
    const { wholeResults, cache } = this.#parts;
    if (!isNew && wholeResults.renew(answered)) return true;
    const value = `[${JSON.stringify(sent)}\n,${String(json)}]`;
    const packed = value.length < LARGE_MESSAGE_BYTES ? undefined : await cache.pack(value);
    return wholeResults.database.isOpen && wholeResults.keep(answered, value, packed);
  }

  /** Throws a `Denial` if the token may not call the result's tool. */
  async read(handle: string, grant: Grant): Promise<Whole | Reason> {
    const found = await this.#parts.wholeResults.read(handle, grant.partition);
    if ('code' in found) return found;
    const { value, ...origin } = found;
    const denial = grant.denialOf(origin.server, origin.tool);
    if (denial) throw denial;
    const end = value.indexOf('\n');
    return {
      ...(JSON.parse(value.slice(1, end)) as Sent),
      ...origin,
      json: value.slice(end + 2, -1),
    };
  }
}
