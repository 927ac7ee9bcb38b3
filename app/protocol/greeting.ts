import { isObject, type JsonObject } from '../text/json.ts';
import type { Greeting } from './session.ts';

const INFO_KEY = 'io.modelcontextprotocol/clientInfo';
const CAPABILITIES_KEY = 'io.modelcontextprotocol/clientCapabilities';

/**
 * The greeting in a client's `initialize`, or in the `_meta` of any 2026-07-28 request. It is read from the
 * raw message, because the MCP SDK drops the capabilities that it does not know and adds others.
 */
export function greetingIn(message: unknown): Greeting | undefined {
  if (!isObject(message) || !isObject(message.params)) return undefined;
  const { clientInfo, capabilities, protocolVersion, _meta } = message.params;
  if (message.method === 'initialize')
    return {
      ...greetingOf('legacy', clientInfo, capabilities),
      protocolVersion: String(protocolVersion),
    };
  return isObject(_meta) && CAPABILITIES_KEY in _meta ? greetingInEnvelope(_meta) : undefined;
}

export function greetingInEnvelope(envelope: JsonObject): Greeting {
  return greetingOf('modern', envelope[INFO_KEY], envelope[CAPABILITIES_KEY]);
}

function greetingOf(era: Greeting['era'], info: unknown, capabilities: unknown): Greeting {
  return {
    era,
    info: { name: 'unnamed', version: '0', ...(isObject(info) && info) },
    capabilities: isObject(capabilities) ? capabilities : {},
  };
}

/**
 * Whether a client is known to go on with `initialize` when `server/discover` is refused. No message says
 * so, and a client that cannot would be left without its server.
 */
export function fallsBackToLegacy({ info }: Greeting): boolean {
  return ['claude-code', 'copilot-cli', 'codex-mcp-client'].includes(info.name);
}
