import {
  INTERNAL_ERROR,
  INVALID_PARAMS,
  ProtocolErrorCode,
  type RequestId,
} from '@modelcontextprotocol/server';
import type { Era } from '../../protocol/messages.ts';
import { messageOf } from '../../runtime/errors.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { ResultJson } from './result-json.ts';

/**
 * A JSON-RPC response as pieces of text to write in order. A large stored result is a separate piece,
 * to avoid copying it.
 */
export interface RpcResponse {
  pieces: (string | Buffer)[];
  errorCode?: number;
}

/** A 2026-07-28 client's result must have a `resultType`. */
export function resultResponse(id: RequestId, result: JsonObject, era: Era): RpcResponse {
  const start = `{"jsonrpc":"2.0","id":${JSON.stringify(id)},"result":`;
  if (!(result instanceof ResultJson)) {
    const whole =
      era === 'modern' ? { ...result, resultType: result.resultType ?? 'complete' } : result;
    return { pieces: [`${start}${JSON.stringify(whole)}}`] };
  }
  const { head, meta } = result;
  const end = `${era === 'modern' ? ',"resultType":"complete"' : ''},"_meta":${JSON.stringify(meta)}}}`;
  return { pieces: typeof head === 'string' ? [start + head + end] : [start, head, end] };
}

/** Reports what a handler has thrown as the MCP SDK would. */
export function errorResponse(id: RequestId, thrown: unknown): RpcResponse {
  const { code: given, data } = isObject(thrown) ? thrown : {};
  const own = typeof given === 'number' && Number.isSafeInteger(given) ? given : INTERNAL_ERROR;
  const code = own === ProtocolErrorCode.ResourceNotFound ? INVALID_PARAMS : own;
  const error = { code, message: messageOf(thrown), data };
  return { pieces: [JSON.stringify({ jsonrpc: '2.0', id, error })], errorCode: code };
}
