import {
  METHOD_NOT_FOUND,
  ProtocolError,
  SdkError,
  SdkErrorCode,
  SdkHttpError,
  SseError,
} from '@modelcontextprotocol/client';
import { z } from 'zod';
import type { RpcError } from '../../protocol/messages.ts';
import { codeOf, messageOf } from '../../runtime/errors.ts';
import { parseJson } from '../../text/json.ts';

/** A remote server requires the user to sign in, and did not run the request. */
export class SignInNeeded extends Error {}

/** Failures that come before a single byte of the request has left. */
const NOT_CONNECTED: Record<string, string> = {
  ECONNREFUSED: 'Nothing is listening at its address',
  ENOTFOUND: 'Its host name was not found',
  EAI_AGAIN: 'Its host name could not be looked up',
  UND_ERR_CONNECT_TIMEOUT: 'Connecting to it timed out',
};

/** Statuses with which a server turns a request away without running it. */
const TURNED_AWAY = [401, 403, 404, 405, 413, 429];

const JSONRPC_ERROR = z.object({
  error: z.object({ code: z.number(), message: z.string(), data: z.unknown().optional() }),
});

function causesOf(error: unknown): unknown[] {
  return error instanceof Error && error.cause ? [error, ...causesOf(error.cause)] : [error];
}

export function notConnected(error: unknown): string | undefined {
  return causesOf(error)
    .map((cause) => NOT_CONNECTED[codeOf(cause) ?? ''])
    .find(Boolean);
}

export function statusOf(error: unknown): number | undefined {
  if (error instanceof SseError) return error.code;
  return error instanceof SdkHttpError ? error.status : undefined;
}

function isTimeout(error: unknown): boolean {
  return error instanceof SdkError && error.code === SdkErrorCode.RequestTimeout;
}

export function isTransientStatus(status: number): boolean {
  return status >= 500 || status === 429 || status === 408;
}

/** Whether the failure is of a kind that tends to go away by itself. */
export function isTransient(error: unknown): boolean {
  const status = statusOf(error);
  if (status !== undefined) return isTransientStatus(status);
  return causesOf(error).some((cause) =>
    /^(ECONNRE|EPIPE|ETIMEDOUT|EAI_AGAIN|UND_ERR_)/.test(codeOf(cause) ?? ''),
  );
}

/** Whether the request is sure not to have run. */
export function neverRan(error: unknown): boolean {
  return (
    error instanceof SignInNeeded ||
    notConnected(error) !== undefined ||
    TURNED_AWAY.includes(statusOf(error) ?? 0)
  );
}

/** A failure to reach a server, as a sentence about that server. */
export function explainFailure(error: unknown): string {
  const status = statusOf(error);
  const message = rpcErrorIn(error)?.message.slice(0, 500);
  const said = message ? `: ${message}` : '';
  if (status === 401 || status === 403)
    return `It refused the credentials (HTTP ${status}${said}). Check its headers`;
  if (status !== undefined) return `It answered HTTP ${status}${said}`;
  if (isTimeout(error)) return 'It did not answer in time';
  return notConnected(error) ?? messageOf(causesOf(error).at(-1)).slice(0, 500);
}

/** The JSON-RPC error in the body of an HTTP error, if there is one. */
export function rpcErrorIn(error: unknown): RpcError | undefined {
  if (!(error instanceof SdkHttpError) || [408, 413, 429, 502, 503, 504].includes(error.status))
    return undefined;
  try {
    return JSONRPC_ERROR.parse(parseJson(String(error.data.text))).error;
  } catch {
    return undefined;
  }
}

/**
 * The JSON-RPC error that a failure stands for, if any. A 2026-07-28 server rejects an unknown method with HTTP 404 and
 * a JSON-RPC error, which the SDK reports as an HTTP failure.
 */
export function asProtocolError(error: unknown): RpcError | undefined {
  if (error instanceof ProtocolError) return error;
  const answer = statusOf(error) === 404 ? rpcErrorIn(error) : undefined;
  return answer?.code === METHOD_NOT_FOUND ? answer : undefined;
}
