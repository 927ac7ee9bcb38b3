import { randomUUID } from 'node:crypto';
import { isObject, type JsonObject } from '../text/json.ts';

const PREFIX = `id-${randomUUID()}-`;
const SUBSTITUTE = new RegExp(`"${PREFIX}([\\w-]+)"`, 'g');

/**
 * The MCP SDK accepts only strings and safe integers as ids. This replaces any other id in a client's message with a
 * string that encodes it, and returns whether it replaced any. `restoreIds` puts the originals back in the response.
 */
export function substituteIds(message: unknown): boolean {
  if (Array.isArray(message)) return message.map(substituteIds).includes(true);
  if (!isObject(message) || typeof message.method !== 'string') return false;
  const params = isObject(message.params) ? message.params : {};
  const inParams = message.method === 'notifications/cancelled' && substitute(params, 'requestId');
  const inMeta = isObject(params._meta) && substitute(params._meta, 'progressToken');
  return substitute(message, 'id') || inParams || inMeta;
}

export function restoreIds(json: string): string {
  return json.replace(SUBSTITUTE, (_whole, encoded: string) =>
    Buffer.from(encoded, 'base64url').toString(),
  );
}

function substitute(holder: JsonObject, key: string): boolean {
  const id = holder[key];
  if (id === undefined || typeof id === 'string' || Number.isSafeInteger(id)) return false;
  holder[key] = PREFIX + Buffer.from(JSON.stringify(id)).toString('base64url');
  return true;
}
