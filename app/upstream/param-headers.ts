import { isObject } from '../json.ts';

/**
 * The `Mcp-Param-*` headers that a 2026-07-28 server over HTTP requires for arguments marked
 * `x-mcp-header`. The SDK sends them only from `callTool`, which also rewrites the result.
 */
export function paramHeaders(schema: unknown, args: unknown): Record<string, string> {
  if (!isObject(schema) || !isObject(schema.properties) || !isObject(args)) return {};
  const headers: Record<string, string> = {};
  for (const [name, property] of Object.entries(schema.properties)) {
    const value = args[name];
    const header = isObject(property) ? property['x-mcp-header'] : undefined;
    if (isObject(value)) Object.assign(headers, paramHeaders(property, value));
    else if (typeof header === 'string' && value !== undefined && value !== null) {
      headers[`Mcp-Param-${header}`] = encode(
        typeof value === 'string' ? value : JSON.stringify(value),
      );
    }
  }
  return headers;
}

function encode(text: string): string {
  const plain = /^[!-~]([ -~]*[!-~])?$/.test(text) && !/^=\?base64\?.*\?=$/.test(text);
  return plain ? text : `=?base64?${Buffer.from(text).toString('base64')}?=`;
}
