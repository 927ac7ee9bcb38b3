import type { ServerContext } from '@modelcontextprotocol/server';
import type { Request } from '../../protocol/messages.ts';
import { RAW_RESULT } from '../../protocol/raw-result.ts';
import type { JsonObject } from '../../text/json.ts';

/** How long a user may take to answer a server's question. */
export const QUESTION_MS = 30 * 60_000;

/** Sends questions and notifications to a client during one of its requests. */
export interface ClientChannel {
  ask(question: Request, signal?: AbortSignal): Promise<JsonObject>;
  notify(notification: Request): Promise<void>;
}

/** One request of a client, apart from its parameters. */
export interface RequestContext extends ClientChannel {
  method: string;
  /** Aborts when the client cancels the request. */
  signal: AbortSignal;
  progressToken?: unknown;
  /** What a 2026-07-28 client says of itself in each request's `_meta`. */
  envelope?: JsonObject;
  /** A 2026-07-28 client's answers to the questions that an earlier try of this request returned. */
  inputResponses?: JsonObject;
  requestState?: unknown;
  /** Present over HTTP. */
  header?: (name: string) => string | undefined;
}

/** The context of a request that the MCP SDK has dispatched. */
export function contextOf({ mcpReq, http }: ServerContext): RequestContext {
  return {
    method: mcpReq.method,
    signal: mcpReq.signal,
    progressToken: mcpReq._meta?.progressToken,
    envelope: mcpReq.envelope,
    inputResponses: mcpReq.inputResponses,
    requestState: mcpReq.requestState(),
    header: (name) => http?.req?.headers.get(name) ?? undefined,
    ask: (question, signal) => mcpReq.send(question, RAW_RESULT, { signal, timeout: QUESTION_MS }),
    notify: (notification) => mcpReq.notify(notification),
  };
}
