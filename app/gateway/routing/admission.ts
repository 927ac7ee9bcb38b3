import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import { overRate, type Rate, type RateLimiter } from '../../access/rate-limiter.ts';
import type { Config } from '../../config/schema.ts';
import type { Grant } from '../../protocol/caller.ts';
import type { RpcError } from '../../protocol/messages.ts';

/** What a token is trying to do, as far as that is known yet. */
export interface Attempt {
  /** Absent for Larder's own requests, which are always admitted. */
  grant: Grant | undefined;
  /** Absent on `/mcp`, until a name has been looked up. */
  server?: string;
  /** A tool's name, or `resources/read` or `prompts/get`. */
  tool?: string;
  /** Calls count against the token's rate. Lists, completions and subscriptions do not. */
  isCall: boolean;
}

export interface Rejection {
  /** What the client is told. */
  error: RpcError;
  /** What the dashboard and the audit log say. */
  refused: string;
  /** Present if the request may be sent again after that long. */
  retryAfterMs?: number;
}

/** Decides whether a token may make a request, whatever its method and transport. */
export class Admission {
  readonly #rates: RateLimiter;
  readonly #config: () => Config;

  constructor(rates: RateLimiter, config: () => Config) {
    this.#rates = rates;
    this.#config = config;
  }

  /** Why the request would be refused now, if it would. This counts nothing against the rate. */
  rejectionOf({ grant, server, tool, isCall }: Attempt): Rejection | undefined {
    if (!grant) return undefined;
    const message = server === undefined ? undefined : grant.denialOf(server, tool)?.message;
    if (message) return { error: { code: INVALID_PARAMS, message }, refused: message };
    if (!isCall) return undefined;
    const rate = this.#rateOf(grant);
    return overRateBy(rate, this.#rates.waitFor(rate));
  }

  /** The same as `rejectionOf`, and a call that is admitted counts against the rate. */
  admit(attempt: Attempt): Rejection | undefined {
    const rejection = this.rejectionOf(attempt);
    if (!rejection && attempt.grant && attempt.isCall)
      this.#rates.takeLocal(this.#rateOf(attempt.grant));
    return rejection;
  }

  /** Counts an admitted call against the rate that the team shares. Only a shared server's calls wait for Redis. */
  async admitInTeam({ grant, server = '' }: Attempt): Promise<Rejection | undefined> {
    const { redis, mcpServers } = this.#config();
    if (!grant || redis.url === undefined) return undefined;
    const rate = this.#rateOf(grant);
    const waitMs = this.#rates.takeInTeam(rate);
    return mcpServers[server]?.shared ? overRateBy(rate, await waitMs) : undefined;
  }

  #rateOf({ name = '', callsPerSecond }: Grant): Rate {
    return {
      name: `client ${name}`,
      calls: callsPerSecond ?? this.#config().security.callsPerSecond,
      per: 1,
    };
  }
}

function overRateBy({ calls }: Rate, waitMs: number): Rejection | undefined {
  if (waitMs === 0) return undefined;
  return {
    error: overRate(`This token is over its limit of ${calls} calls a second`, waitMs),
    refused: 'Over the token’s rate',
    retryAfterMs: waitMs,
  };
}
