import {
  INTERNAL_ERROR,
  INVALID_PARAMS,
  ProtocolErrorCode,
  SERVER_INFO_META_KEY,
  type Implementation,
  type RequestId,
} from '@modelcontextprotocol/server';
import { messageOf } from '../../runtime/errors.ts';
import { memoize } from '../../runtime/memoize.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { ResultJson } from './result-json.ts';

/** A JSON-RPC response as text. A large stored result is a piece of its own, and is never copied. */
export interface RpcResponse {
  pieces: (string | Buffer)[];
  errorCode?: number;
}

/** `serverInfo` is given for a 2026-07-28 client, whose results also say who answers and that they are complete. */
export function resultResponse(
  id: RequestId,
  result: JsonObject,
  serverInfo?: Implementation,
): RpcResponse {
  const start = `{"jsonrpc":"2.0","id":${JSON.stringify(id)},"result":`;
  if (result instanceof ResultJson) {
    const { head, meta } = result;
    const end = `${serverInfo ? ',"resultType":"complete"' : ''},"_meta":${metaJson(meta, serverInfo)}}}`;
    return { pieces: typeof head === 'string' ? [start + head + end] : [start, head, end] };
  }
  if (!serverInfo) return { pieces: [`${start}${JSON.stringify(result)}}`] };
  const { _meta: meta = {}, resultType } = result;
  const rest = JSON.stringify({
    ...result,
    resultType: resultType ?? 'complete',
    _meta: undefined,
  });
  return { pieces: [`${start}${rest.slice(0, -1)},"_meta":${metaJson(meta, serverInfo)}}}`] };
}

const serverInfoMember = memoize(
  (info: Implementation) => `${JSON.stringify(SERVER_INFO_META_KEY)}:${JSON.stringify(info)}`,
);

/** A server's own word on who it is stays as it is. */
function metaJson(meta: unknown, serverInfo: Implementation | undefined): string {
  const json = JSON.stringify(meta);
  if (!serverInfo || !isObject(meta) || SERVER_INFO_META_KEY in meta) return json;
  return `{${serverInfoMember(serverInfo)}${json === '{}' ? '' : ','}${json.slice(1)}`;
}

/** Reports what a handler has thrown as the MCP SDK would. */
export function errorResponse(id: RequestId, thrown: unknown): RpcResponse {
  const { code: given, data } = isObject(thrown) ? thrown : {};
  const own = typeof given === 'number' && Number.isSafeInteger(given) ? given : INTERNAL_ERROR;
  const code = own === ProtocolErrorCode.ResourceNotFound ? INVALID_PARAMS : own;
  const error = { code, message: messageOf(thrown), data };
  return { pieces: [JSON.stringify({ jsonrpc: '2.0', id, error })], errorCode: code };
}
