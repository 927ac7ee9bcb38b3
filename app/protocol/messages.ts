import type { JsonObject } from '../text/json.ts';
import type { Reason } from './reasons.ts';

export const STATUSES = ['hit', 'miss', 'merged', 'stale', 'pass', 'write'] as const;
export type Status = (typeof STATUSES)[number];

/** The only protocol revision in the `modern` era. */
export const MODERN_REVISION = '2026-07-28';

/** The methods during which a server may send the client a request of its own, such as an elicitation. */
export const MAY_ASK = ['tools/call', 'prompts/get', 'resources/read'];

/** Larder's own method, which runs many calls in one request. */
export const BATCH_METHOD = 'batch/execute';

/** The methods that run one call or several. */
export const CALL_METHODS = [...MAY_ASK, BATCH_METHOD];

/** The 2025 protocol revisions, which open with `initialize`, or 2026-07-28, which does not. */
export type Era = 'legacy' | 'modern';

export interface Request {
  method: string;
  params: JsonObject;
}

export interface RpcError {
  code: number;
  message: string;
  data?: unknown;
}

/** How the cache handled a call. A built-in server that keeps its own entries reports this with its answer. */
export interface CacheStatus {
  status: Status;
  reason?: Reason;
  entryId?: string;
  ageMs?: number;
  /** How long it took to get the answer that was reused. */
  fetchMs?: number;
  /** The answer was fetched before it was asked for. */
  prefetched?: true;
}

/** Another call whose result a built-in tool repeats. The record treats the copy as it treats that call. */
export interface Source {
  server: string;
  /** JSON. */
  arguments?: string;
  /** The whole result, where the copy may lack the names by which its secrets are known. */
  result?: string;
}

/** What the server said. */
export type Answer = ({ result: JsonObject } | { error: RpcError }) & {
  /** The server asked the client something meanwhile. */
  interactive?: boolean;
  /** Present if one of Larder's guards refused the call and made this answer itself. It gives the reason. */
  refused?: string;
  cacheStatus?: CacheStatus;
  sources?: Source[];
};

/** A request got no answer from the server, for example because it timed out or the connection failed. */
export class NoAnswer extends Error {
  /**
   * Present if the request may have reached the server. Resolves when the server answers late, or when
   * a second timeout has passed.
   */
  readonly settled: Promise<void> | undefined;
  /** Another try may well succeed. */
  readonly transient: boolean;

  constructor(
    message: string,
    { settled, transient = false }: { settled?: Promise<void>; transient?: boolean } = {},
  ) {
    super(message);
    this.settled = settled;
    this.transient = transient;
  }
}
