import type { RpcError } from '../protocol/messages.ts';
import type { Clock } from '../runtime/clock.ts';

/** Outside the range that JSON-RPC and MCP reserve. */
const TOO_MANY_CALLS = 429;
export const RESERVED_CALLS = 100;
const RESERVED_SHARE = 0.9;

/** A token bucket that holds `calls`, and fills in `per` seconds. */
export interface Rate {
  name: string;
  calls: number;
  per: number;
}

/** Takes a token from the team's bucket in Redis. Returns the milliseconds to wait, or 0; undefined without Redis. */
export type SharedTake = (rate: Rate) => Promise<number | undefined> | undefined;

/** The token buckets of clients and of servers. Each method gives the milliseconds to wait, or 0. */
export class RateLimiter {
  readonly #clock: Clock;
  readonly #shared: SharedTake;
  readonly #buckets = new Map<string, { level: number; at: number; blockedUntil: number }>();

  constructor(clock: Clock, shared: SharedTake = () => undefined) {
    this.#clock = clock;
    this.#shared = shared;
  }

  waitFor(rate: Rate): number {
    const { level, at, blockedUntil } = this.#filled(rate);
    return Math.ceil(Math.max(0, blockedUntil - at, ((1 - level) * rate.per * 1000) / rate.calls));
  }

  /** Whether a background call can take a token and still leave enough for almost any burst of real calls. */
  hasSpare(rate: Rate): boolean {
    return this.#filled(rate).level - 1 >= Math.max(RESERVED_CALLS, rate.calls * RESERVED_SHARE);
  }

  takeLocal(rate: Rate): number {
    const wait = this.waitFor(rate);
    if (wait === 0) this.#filled(rate).level--;
    return wait;
  }

  /**
   * Takes a token from the team's bucket. If Redis says to wait, the local bucket is blocked for that long too, so the
   * team's limit applies to later calls even if the caller does not await this.
   */
  async takeInTeam(rate: Rate): Promise<number> {
    const wait = (await this.#shared(rate)) ?? 0;
    if (wait > 0) this.#filled(rate).blockedUntil = this.#clock.steady() + wait;
    return wait;
  }

  #filled({ name, calls, per }: Rate) {
    const now = this.#clock.steady();
    const bucket = this.#buckets.get(name) ?? { level: Infinity, at: now, blockedUntil: 0 };
    bucket.level = Math.min(
      Math.max(1, calls),
      bucket.level + ((now - bucket.at) * calls) / (per * 1000),
    );
    bucket.at = now;
    this.#buckets.set(name, bucket);
    return bucket;
  }
}

/** `what` begins a sentence, such as "This token is over its limit". */
export function overRate(what: string, retryAfterMs: number): RpcError {
  const wait = retryAfterMs < 1000 ? `${retryAfterMs} ms` : `${Math.ceil(retryAfterMs / 1000)} s`;
  return {
    code: TOO_MANY_CALLS,
    message: `${what}. Try again in ${wait}.`,
    data: { retryAfterMs },
  };
}
