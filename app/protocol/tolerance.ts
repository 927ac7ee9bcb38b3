import { isObject, type JsonObject } from '../text/json.ts';

/** What a peer that names no version of the protocol is taken to speak. */
const OLDEST_REVISION = '2024-11-05';
const REPAIRABLE =
  /"(error|result|params|_meta|nextCursor|isError)"\s*:\s*null|"(serverInfo|protocolVersion|capabilities)"|"id"\s*:\s*"\d/;

/** A quick test of whether a server's message may need repair, so that most messages are not serialized again. */
export function mayNeedRepair(json: string): boolean {
  return REPAIRABLE.test(json) || !json.includes('"jsonrpc"');
}

/** Repairs, in place, the faults in a client's message that lenient servers accept but the MCP SDK would refuse. */
export function repairFromClient(message: unknown): unknown {
  if (Array.isArray(message)) return message.map(repairFromClient);
  if (!isObject(message)) return message;
  repairEnvelope(message);
  if (message.method === 'initialize') {
    const params = isObject(message.params) ? message.params : {};
    message.params = repairGreeting(params, 'clientInfo');
  }
  return message;
}

/** Like `repairFromClient`, for a server's message. */
export function repairFromServer(message: unknown): unknown {
  if (!isObject(message)) return message;
  repairEnvelope(message);
  const { id, result } = message;
  // Larder's own ids are numbers, which some servers send back in quotes.
  if (!('method' in message) && typeof id === 'string' && /^\d{1,15}$/.test(id))
    message.id = Number(id);
  if (!isObject(result)) return message;
  removeNulls(result, ['_meta', 'nextCursor', 'isError']);
  const greets = 'serverInfo' in result || 'protocolVersion' in result;
  if (greets && !('content' in result || 'supportedVersions' in result))
    repairGreeting(result, 'serverInfo');
  return message;
}

function repairEnvelope(message: JsonObject): void {
  if (!('method' in message || 'result' in message || 'error' in message)) return;
  message.jsonrpc ??= '2.0';
  removeNulls(message, ['error', 'params']);
  if (message.result === null && 'error' in message) delete message.result;
  else if (message.result === null) message.result = {};
  if (message.id === null && String(message.method).startsWith('notifications/')) delete message.id;
  if (!isObject(message.params)) return;
  removeNulls(message.params, ['_meta', 'arguments', 'cursor']);
  if (isObject(message.params._meta)) removeNulls(message.params._meta, ['progressToken']);
}

function repairGreeting(greeting: JsonObject, infoKey: string): JsonObject {
  const [info = {}, capabilities = {}] = [greeting[infoKey], greeting.capabilities].map((value) =>
    isObject(value) ? value : undefined,
  );
  for (const own of [greeting, info, capabilities]) removeNulls(own, Object.keys(own));
  greeting.protocolVersion ??= OLDEST_REVISION;
  greeting.capabilities = capabilities;
  const version =
    typeof info.version === 'string' ? info.version : JSON.stringify(info.version ?? 0);
  greeting[infoKey] = { name: 'unnamed', ...info, version };
  return greeting;
}

function removeNulls(object: JsonObject, names: string[]): void {
  for (const name of names) if (object[name] === null) delete object[name];
}
