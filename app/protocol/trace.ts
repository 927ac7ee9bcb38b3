import { randomUUID } from 'node:crypto';
import { isObject, type JsonObject } from '../text/json.ts';
import type { Request } from './messages.ts';

/** The keys of `_meta`, and the HTTP headers, that carry W3C trace context. */
const CARRIERS = ['traceparent', 'tracestate', 'baggage'];
const PARENT = /^(?!ff)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})$/;

/** A call's position in a trace. The call's own id serves as its span id. */
export interface Trace {
  traceId: string;
  parentId?: string;
  sampled: boolean;
}

/** Sixteen hex digits, as a span's id must be. */
export function newCallId(): string {
  return randomUUID().replaceAll('-', '').slice(-16);
}

/** Whatever trace context the request's `_meta` has. */
export function traceContextOf({ params: { _meta: meta } }: Request): JsonObject {
  return isObject(meta)
    ? Object.fromEntries(CARRIERS.flatMap((key) => (key in meta ? [[key, meta[key]]] : [])))
    : {};
}

export function traceOf({ params: { _meta: meta } }: Request): Trace | undefined {
  if (!isObject(meta) || typeof meta.traceparent !== 'string') return undefined;
  const [, traceId, parentId, flags = ''] = PARENT.exec(meta.traceparent) ?? [];
  return traceId ? { traceId, parentId, sampled: Number.parseInt(flags, 16) % 2 === 1 } : undefined;
}

export function newTrace(): Trace {
  return { traceId: newCallId() + newCallId(), sampled: true };
}

/** The request as the server gets it, with Larder's span as its parent. */
export function withParent(request: Request, { traceId, sampled }: Trace, spanId: string): Request {
  return withMeta(request, { traceparent: `00-${traceId}-${spanId}-0${Number(sampled)}` });
}

/** Copies the trace context from the HTTP headers into `_meta`, for a client that sends it only in headers. */
export function withTraceHeaders(
  request: Request,
  header: ((name: string) => string | undefined) | undefined,
): Request {
  if (!header?.('traceparent') || traceOf(request)) return request;
  return withMeta(
    request,
    Object.fromEntries(
      CARRIERS.flatMap((key) => (header(key) === undefined ? [] : [[key, header(key)]])),
    ),
  );
}

function withMeta({ method, params }: Request, meta: JsonObject): Request {
  return {
    method,
    params: { ...params, _meta: { ...(isObject(params._meta) && params._meta), ...meta } },
  };
}
