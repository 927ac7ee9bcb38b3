import { INVALID_PARAMS, type ServerContext } from '@modelcontextprotocol/server';
import type { Call } from '../gateway/call.ts';
import { isObject, type JsonObject } from '../json.ts';
import { CACHE_META_KEY, RpcFailure } from './rpc.ts';

/** The part of a call that is the same for tools, prompts and resources. */
export function callFrom(
  method: string,
  { _meta, task: _task, ...params }: JsonObject,
  { mcpReq }: ServerContext,
): Pick<Call, 'request' | 'mode' | 'signal' | 'onProgress'> {
  // The server gets the client's parameters, less what is meant for Larder or Larder does not offer.
  const { progressToken: _token, [CACHE_META_KEY]: mode, ...meta } = isObject(_meta) ? _meta : {};
  if (mode !== undefined && mode !== 'refresh' && mode !== 'bypass') {
    throw new RpcFailure(
      INVALID_PARAMS,
      `_meta["${CACHE_META_KEY}"] must be "refresh" or "bypass"`,
    );
  }
  const requestState = mcpReq.requestState();
  const forwarded = {
    ...params,
    ...(Object.keys(meta).length > 0 && { _meta: meta }),
    ...(mcpReq.inputResponses && { inputResponses: mcpReq.inputResponses }),
    ...(requestState !== undefined && { requestState }),
  };
  return {
    request: { method, params: forwarded },
    mode,
    signal: mcpReq.signal,
    onProgress: progressTo(mcpReq),
  };
}

export function textParam(method: string, params: JsonObject, name: string): string {
  const value = params[name];
  if (typeof value === 'string') return value;
  throw new RpcFailure(INVALID_PARAMS, `${method} takes "${name}" as text`);
}

export function argumentsParam(method: string, params: JsonObject): JsonObject {
  const args = params.arguments ?? {};
  if (isObject(args)) return args;
  throw new RpcFailure(INVALID_PARAMS, `${method} takes "arguments" as an object`);
}

function progressTo(mcpReq: ServerContext['mcpReq']): Call['onProgress'] {
  const progressToken = mcpReq._meta?.progressToken;
  if (progressToken === undefined) return undefined;
  return (progress) => {
    // A client that has gone needs no progress.
    mcpReq
      .notify({ method: 'notifications/progress', params: { ...progress, progressToken } })
      .catch(() => {});
  };
}
