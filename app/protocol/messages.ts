import type { JsonObject } from '../text/json.ts';
import type { Reason } from './reasons.ts';

export const STATUSES = ['hit', 'miss', 'merged', 'stale', 'pass', 'write'] as const;
export type Status = (typeof STATUSES)[number];

/** The one revision of the modern era. */
export const MODERN_REVISION = '2026-07-28';

/** The requests in the course of which a server may put a question to the client. */
export const MAY_ASK = ['tools/call', 'prompts/get', 'resources/read'];

/** Larder's own method, which runs many calls in one request. */
export const BATCH_METHOD = 'batch/execute';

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

/** How a call went, in the words of a server that keeps entries of its own. */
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

/** What the server said. */
export type Answer = ({ result: JsonObject } | { error: RpcError }) & {
  /** The server asked the client something meanwhile. */
  interactive?: boolean;
  /** Why a guard answered in the server's place. */
  refused?: string;
  cacheStatus?: CacheStatus;
};

/** The server said nothing. */
export class NoAnswer extends Error {
  /**
   * Present if the request may have arrived. Resolves when the server answers after all, or a
   * further timeout has passed.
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
