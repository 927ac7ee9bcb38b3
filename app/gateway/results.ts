import { INTERNAL_ERROR } from '@modelcontextprotocol/server';
import { serializeResult } from '../protocol/result-json.ts';
import { memoize } from '../runtime/memoize.ts';
import { isObject, type JsonObject } from '../text/json.ts';
import type { Outcome, Reply } from './call.ts';

export const CACHE_META_KEY = 'larder/cache';

/** Thrown from a handler, this reaches the client with its code, message and data as they are. */
export class RpcFailure extends Error {
  readonly code: number;
  readonly data: unknown;

  constructor(code: number, message: string, data?: unknown) {
    super(message);
    this.code = code;
    this.data = data;
  }
}

export function serverFailure(server: string, why: string): RpcFailure {
  return new RpcFailure(
    INTERNAL_ERROR,
    `Larder got no answer from the server "${server}". ${why}.`,
  );
}

/** Returns the server's result, or throws its error. */
export function resultIn(server: string, reply: Reply): JsonObject {
  if ('result' in reply) return reply.result;
  if ('error' in reply)
    throw new RpcFailure(reply.error.code, reply.error.message, reply.error.data);
  const { message, settled } = reply.failure;
  throw serverFailure(
    server,
    settled ? `${message}. The call may have run, and was not sent again` : message,
  );
}

/** The result for the client, with Larder's cache status added to its `_meta`. */
export function markedResult(server: string, outcome: Outcome): JsonObject {
  const result = outcome.shaped ?? resultIn(server, outcome.reply);
  const meta = isObject(result._meta) ? result._meta : {};
  return { ...result, _meta: { ...meta, [CACHE_META_KEY]: cacheMetaOf(outcome) } };
}

/** The server's result as JSON. Undefined if it gave none. */
export function resultJsonIn({
  json,
  reply,
}: Pick<Outcome, 'json' | 'reply'>): string | Buffer | undefined {
  return json ?? ('result' in reply ? serialized(reply.result) : undefined);
}

const serialized = memoize(serializeResult);

export function cacheMetaOf({ status, ageMs = 0, prefetched, shortened }: Outcome): JsonObject {
  const { handle } = shortened ?? {};
  return { status, ageMs, ...(prefetched && { prefetched }), ...(handle && { handle }) };
}
