import {
  classifyInboundRequest,
  CLIENT_CAPABILITIES_META_KEY,
  CLIENT_INFO_META_KEY,
  LOG_LEVEL_META_KEY,
  PROTOCOL_VERSION_META_KEY,
  type RequestId,
} from '@modelcontextprotocol/server';
import { LRUCache } from 'lru-cache';
import { MODERN_REVISION, type Request } from '../../protocol/messages.ts';
import { isObject, type JsonObject } from '../../text/json.ts';

const PLAIN_PARAMS = new Set(['name', 'arguments', '_meta']);
const ENVELOPE_KEYS: string[] = [
  PROTOCOL_VERSION_META_KEY,
  CLIENT_INFO_META_KEY,
  CLIENT_CAPABILITIES_META_KEY,
  LOG_LEVEL_META_KEY,
];

/**
 * A well-formed `tools/call` that is not a retry with answers. Larder serves these itself: through
 * the MCP SDK's dispatch a hit over HTTP takes about 50% longer. Every other message goes to the SDK.
 */
export interface PlainCall extends Request {
  id: RequestId;
  progressToken: RequestId | undefined;
  /** A 2026-07-28 client's protocol version, info, capabilities and log level. They are removed from `params._meta`. */
  envelope: JsonObject | undefined;
}

/** A client repeats its envelope in each request. Having the SDK check it only once makes a hit about 6% quicker. */
const validEnvelopes = new LRUCache<string, boolean>({
  maxSize: 1_000_000,
  sizeCalculation: (_valid, json) => json.length,
});

export function plainCallIn(message: unknown): PlainCall | undefined {
  if (!isObject(message) || message.method !== 'tools/call') return undefined;
  const { jsonrpc, id, method, params } = message;
  if (jsonrpc !== '2.0' || Object.keys(message).length !== 4 || !isId(id) || !isObject(params))
    return undefined;
  const { _meta: given = {} } = params;
  if (!isObject(given) || !Object.keys(params).every((name) => PLAIN_PARAMS.has(name)))
    return undefined;
  const { progressToken } = given;
  if (progressToken !== undefined && !isId(progressToken)) return undefined;

  const reserved = Object.keys(given).filter((key) => key.startsWith('io.modelcontextprotocol/'));
  if (reserved.length === 0) return { id, method, params, progressToken, envelope: undefined };
  if (!reserved.every((key) => ENVELOPE_KEYS.includes(key))) return undefined;
  const envelope: JsonObject = {};
  const _meta: JsonObject = {};
  for (const key of Object.keys(given))
    (reserved.includes(key) ? envelope : _meta)[key] = given[key];
  return isValid(envelope)
    ? { id, method, params: { ...params, _meta }, progressToken, envelope }
    : undefined;
}

function isValid(envelope: JsonObject): boolean {
  const json = JSON.stringify(envelope);
  const known = validEnvelopes.get(json);
  if (known !== undefined) return known;
  const body = { jsonrpc: '2.0', id: 0, method: 'tools/call', params: { _meta: envelope } };
  const valid =
    envelope[PROTOCOL_VERSION_META_KEY] === MODERN_REVISION &&
    classifyInboundRequest({ httpMethod: 'POST', body }).kind === 'modern';
  validEnvelopes.set(json, valid);
  return valid;
}

function isId(value: unknown): value is RequestId {
  return typeof value === 'string' || Number.isSafeInteger(value);
}
