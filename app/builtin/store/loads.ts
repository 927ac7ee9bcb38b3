import { LRUCache } from 'lru-cache';
import { SESSION, LOADER } from '../../cache/slot.ts';
import { storedId, type Address, type NewValue } from '../../cache/store/value.ts';
import type { Call, Outcome } from '../../gateway/call.ts';
import type { NamedCalls } from '../../gateway/named-calls.ts';
import { Coalescer } from '../../gateway/reads/coalescing.ts';
import { errorIn } from '../../gateway/report.ts';
import { unfinishedIn } from '../../policy/unfinished.ts';
import type { Grant } from '../../protocol/caller.ts';
import type { ReasonCode } from '../../protocol/reasons.ts';
import type { Clock } from '../../runtime/clock.ts';
import { Refusal } from '../../runtime/errors.ts';
import type { Secrets } from '../../secrets/secrets.ts';
import { isObject, parseJson, type JsonObject } from '../../text/json.ts';
import type { Values } from './values.ts';

export interface LoadDependencies {
  clock: Clock;
  secrets: Secrets;
  namedCalls: NamedCalls;
}

const EMPTY_FOR_MS = 30_000;
const MAX_EMPTY_KEYS = 10_000;
const CHANGES_UNSEEN: ReasonCode[] = ['unfinished', 'changing', 'unprovable', 'sql-session'];

/**
 * Where a loaded value came from. `version` is the server's write version when the loader started. It is undefined if a
 * write was in flight, or if the server is shared, so that writes may come through another Larder.
 */
interface Origin {
  server: string;
  tool: string;
  version: string | undefined;
}

interface Loaded {
  /** The value as JSON, or nothing if it was empty. */
  text: string | undefined;
  /** The loader's own call was already counted as a hit or a miss. */
  counted: boolean;
}

/** Runs one loader at a time for a key, and remembers the keys for which it found nothing. */
export class Loads {
  readonly counts = { loads: 0, merged: 0, emptyHits: 0, loaderErrors: 0 };
  readonly #deps: LoadDependencies;
  readonly #values: Values;
  readonly #coalescer = new Coalescer<Origin, Loaded>();
  readonly #empty = new LRUCache<string, Origin & { address: Address; until: number }>({
    max: MAX_EMPTY_KEYS,
  });

  constructor(deps: LoadDependencies, values: Values) {
    this.#deps = deps;
    this.#values = values;
    values.stored.onChange = (id) => {
      this.#coalescer.detach(id);
      if (id === undefined) this.#empty.clear();
      else this.#empty.delete(id);
    };
  }

  get underWay(): number {
    return this.#coalescer.size;
  }

  emptyKeys(grant: Grant): Address[] {
    return Array.from(this.#empty.values(), ({ address }) => address).filter(
      (address) =>
        address.partition === grant.partition &&
        grant.allowsKey(address.key) &&
        this.isEmpty(address, grant),
    );
  }

  isEmpty(address: Address, grant: Grant): boolean {
    const known = this.#empty.peek(storedId(address));
    return (
      known !== undefined &&
      this.#values.stored.now() < known.until &&
      this.#isCurrent(known) &&
      grant.allowsTool(known.server, known.tool)
    );
  }

  forgetEmpty(address: Address): void {
    this.#empty.delete(storedId(address));
  }

  /** Joins the load in flight, unless a write has come since it began. A caller cannot cancel it. */
  async load(
    address: Address,
    call: Call,
    ttl: number | undefined,
  ): Promise<Loaded & { merged: boolean }> {
    const key = storedId(address);
    const other = this.#coalescer.find(
      key,
      (origin) =>
        this.#isCurrent(origin) && !call.caller?.grant.denialOf(origin.server, origin.tool),
    );
    this.counts[other ? 'merged' : 'loads']++;
    const { server, tool } = call;
    const origin = { server, tool, version: this.#values.writeVersionOf(server) };
    const request =
      other ??
      this.#coalescer.start(key, origin, (_request, isLatest) =>
        this.#loadAndKeep(address, call, ttl, origin, isLatest),
      );
    return {
      text: undefined,
      counted: false,
      ...(await request.wait({})),
      merged: other !== undefined,
    };
  }

  async #loadAndKeep(
    address: Address,
    call: Call,
    ttl: number | undefined,
    origin: Origin,
    isLatest: () => boolean,
  ): Promise<Loaded> {
    const { clock, secrets } = this.#deps;
    const started = clock.steady();
    const { value, outcome } = await this.#run(call);
    const keeps = isLatest() && this.#isCurrent(origin) && !(outcome && mayChangeUnseen(outcome));
    const counted = outcome?.status === 'hit' || outcome?.status === 'miss';
    const { [SESSION]: _session, ...validators } = outcome?.read?.validators ?? {};
    const files = Object.keys(validators).length > 0 ? validators : undefined;
    if (value === undefined) {
      const until = this.#values.stored.now() + Math.min(EMPTY_FOR_MS, (ttl ?? Infinity) * 1000);
      // An empty answer is remembered without validators, so it is not remembered if it depends on a file.
      if (keeps && !files) this.#empty.set(storedId(address), { ...origin, address, until });
      return { text: undefined, counted };
    }
    const plain = this.#values.plain(address, { value, ttl });
    if (keeps)
      this.#keep({
        ...plain,
        validators: {
          ...files,
          [`@${origin.server}`]: origin.version ?? '',
          [LOADER]: origin.tool,
        },
        fetchMs: clock.steady() - started,
        evictsNone: true,
        sensitive: secrets.isSensitive('', JSON.stringify(call.arguments)) || undefined,
      });
    return { text: plain.text, counted };
  }

  #isCurrent({ server, version }: Origin): boolean {
    return version !== undefined && this.#values.writeVersionOf(server) === version;
  }

  /**
   * Stores the loaded value if possible. A refusal is ignored, so the caller gets the value even if the store is full.
   */
  #keep(value: NewValue): void {
    try {
      this.#values.stored.commit([value]);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
  }

  /**
   * Runs the loader without the first caller's abort signal, so that its cancellation does not fail callers who joined.
   */
  async #run(call: Call): Promise<{ value: unknown; outcome?: Outcome }> {
    try {
      let outcome: Outcome | undefined;
      const result = await this.#deps.namedCalls.run(
        { ...call, signal: undefined, isLoader: true },
        (own) => (outcome = own),
      );
      const error = errorIn({ result });
      if (error !== undefined) throw new Refusal('conflict', `The loader failed: ${error}`);
      const value = valueIn(result);
      return { value: isBlank(value) ? undefined : value, outcome };
    } catch (error) {
      this.counts.loaderErrors++;
      throw error;
    }
  }
}

/** An answer that Larder would not cache for being live or unfinished is not kept as a value either. */
function mayChangeUnseen({ reason, reply, read }: Outcome): boolean {
  if (reason && CHANGES_UNSEEN.includes(reason.code)) return true;
  return !read && 'result' in reply && unfinishedIn(JSON.stringify(reply.result)) !== undefined;
}

/**
 * The value to store for a result. A single text block gives its text, parsed if it is JSON. Any other result gives its
 * structured content, or else its blocks.
 */
function valueIn({ content, structuredContent }: JsonObject): unknown {
  const blocks: unknown[] = Array.isArray(content) ? content : [];
  const [only] = blocks;
  if (blocks.length !== 1 || !isObject(only) || typeof only.text !== 'string')
    return structuredContent ?? blocks;
  try {
    return parseJson(only.text);
  } catch {
    return only.text;
  }
}

function isBlank(value: unknown): boolean {
  return (
    value === null || value === '' || (typeof value === 'object' && Object.keys(value).length === 0)
  );
}
