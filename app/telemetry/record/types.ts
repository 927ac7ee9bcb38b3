import type { Config } from '../../config/schema.ts';
import type { Source } from '../../protocol/messages.ts';
import type { JsonObject } from '../../text/json.ts';
import type { ResultTokens } from '../event.ts';
import type { LoggedCall } from '../statistics/activity.ts';

/** What was asked and answered in a call, as JSON. Calls that repeat it, such as hits, share one copy. */
export interface Exchange {
  server: string;
  tool: string;
  arguments: string;
  /** The server's result. Absent if it gave none. */
  result?: string;
  /** What the client got instead, if the result was shortened, paged or redacted. */
  sent?: string;
  /** The server's JSON-RPC error. */
  rpcError?: string;
  /** Any error, as plain text. */
  error?: string;
  /** It repeats a result with a secret, which may no longer be recognised in it. */
  repeatsSecret?: true;
}

/** A call on its way to the record's thread. A large result is still the bytes that were sent. */
export interface NewCall {
  call: LoggedCall;
  exchange: Omit<Exchange, 'result'> & { result?: string | Uint8Array };
  sources?: Source[];
}

export interface Batch {
  calls: NewCall[];
  /** Counts that came after their calls were written. */
  tokens: [serial: number, ResultTokens][];
}

/** The settings and secrets that go with each request to the record's thread. */
export interface Terms extends Pick<Config['record'], 'maxAge' | 'maxBytes'> {
  now: number;
  /** The first encrypts. Empty if there is no key, and none can be saved. */
  keys: Uint8Array[];
  credentials: string[];
  security: Pick<Config['security'], 'encryptAll' | 'sensitivePatterns'>;
  /** These apply to the calls of `@store` as well. */
  store: Pick<Config['store'], 'encryptAll' | 'sensitivePatterns'>;
}

/** A call with all that the record holds of it. `arguments` is JSON, and is not cut short. */
export interface WholeCall
  extends LoggedCall, Partial<Record<'result' | 'sent' | 'rpcError', JsonObject>> {
  /** Absent if the call is known only from memory. Its arguments may then be cut short. */
  isRecorded?: true;
}

export interface SessionSummary {
  id: string;
  client?: string;
  /** The folder that a connected client was working in. */
  folder?: string;
  token?: string;
  startedAt: number;
  endedAt: number;
  calls: number;
  errors: number;
  /** The tokens of its results, as they were sent. */
  tokens: number;
  durationMs: number;
}

/** How often one call was made. `latest` is the last time. */
export interface HotKey {
  key: number;
  calls: number;
  hits: number;
  savedMs: number;
  latest: LoggedCall;
}
