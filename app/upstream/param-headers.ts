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

/** The first such header that a client left out, or that disagrees with the arguments. */
export function faultyParamHeader(
  schema: unknown,
  args: unknown,
  given: Headers,
): string | undefined {
  return Object.entries(paramHeaders(schema, args)).find(([name, value]) => {
    const [sent, meant] = [decode(given.get(name)), decode(value)];
    const sameNumber = /^-?\d/.test(`${sent}`) && Number(sent) === Number(meant);
    return sent !== meant && !sameNumber;
  })?.[0];
}

/** Null for what is absent, or is not the Base64 that it claims to be. */
function decode(header: string | null): string | null {
  const [, base64] = /^=\?base64\?(.*)\?=$/.exec(header ?? '') ?? [];
  if (base64 === undefined) return header;
  const bytes = Buffer.from(base64, 'base64');
  return bytes.toString('base64') === base64 ? bytes.toString() : null;
}

function encode(text: string): string {
  const plain = /^[!-~]([ -~]*[!-~])?$/.test(text) && !/^=\?base64\?.*\?=$/.test(text);
  return plain ? text : `=?base64?${Buffer.from(text).toString('base64')}?=`;
}
