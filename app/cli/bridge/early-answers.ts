import type { SavedList, SavedRoute } from '../../home/saved-lists.ts';
import { greetingIn } from '../../protocol/greeting.ts';
import { MODERN_REVISION, type Era } from '../../protocol/messages.ts';
import { sessionKeyOf } from '../../protocol/session.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { ownLocation } from './service-socket.ts';

const VERSION_KEY = 'io.modelcontextprotocol/protocolVersion';
const METHOD_NOT_FOUND = { code: -32_601, message: 'Method not found' };

/**
 * The answer to a client's handshake or to its request for the tool list, from what the service saved
 * when it last ran. Returns undefined for any other message, which has to wait for the service.
 * `initialize` is the client's earlier request of that name, if it has made one.
 */
export function earlyAnswer(
  { eras, sessions, legacyVersions }: SavedList,
  message: JsonObject,
  initialize: JsonObject | undefined,
): { result: JsonObject } | { error: JsonObject } | undefined {
  const { _meta: meta, cursor } = isObject(message.params) ? message.params : {};
  const claimed = isObject(meta) ? meta[VERSION_KEY] : undefined;
  if (cursor || (claimed !== undefined && claimed !== MODERN_REVISION)) return undefined;
  const era = claimed === undefined ? 'legacy' : 'modern';
  const greeting = greetingIn(message) ?? greetingIn(initialize);
  const route =
    eras[era] ??
    (greeting?.era === era ? sessions?.[sessionKeyOf(ownLocation(), greeting)] : undefined);
  if (route === 'declined')
    return message.method === 'server/discover' ? { error: METHOD_NOT_FOUND } : undefined;
  const result = route && resultFrom(route, era, message, legacyVersions);
  return result && { result };
}

function resultFrom(
  route: SavedRoute,
  era: Era,
  { method, params }: JsonObject,
  legacyVersions: string[],
): JsonObject | undefined {
  const { serverInfo, capabilities, instructions, tools } = route;
  const wanted = isObject(params) && params.protocolVersion;
  if (era === 'legacy') {
    if (method === 'tools/list') return { tools };
    if (method !== 'initialize' || typeof wanted !== 'string') return undefined;
    const protocolVersion = legacyVersions.includes(wanted) ? wanted : legacyVersions[0];
    return { protocolVersion, capabilities, serverInfo, instructions };
  }
  const _meta = { 'io.modelcontextprotocol/serverInfo': serverInfo };
  const common = { resultType: 'complete', ttlMs: 0, cacheScope: 'private', _meta };
  if (method === 'tools/list') return { tools, ...common };
  return method === 'server/discover'
    ? { supportedVersions: [MODERN_REVISION], capabilities, instructions, ...common }
    : undefined;
}
