import { isObject } from '../text/json.ts';

export const HEADER_MISMATCH = -32_020;

/**
 * Whether every `x-mcp-header` in an input schema is valid. Each must be a valid header name, be used only once, and be
 * on a string, integer or boolean that is reached from the root through `properties` alone.
 */
export function hasValidParamHeaders(schema: unknown): boolean {
  const names = new Set<string>();
  function isValid(part: unknown, reachable: boolean): boolean {
    if (Array.isArray(part)) return part.every((item) => isValid(item, false));
    if (!isObject(part)) return true;
    const { 'x-mcp-header': name, properties, default: _value, examples: _values, ...rest } = part;
    if (name !== undefined) {
      const primitive = [part.type]
        .flat()
        .every((type) => /^(string|integer|boolean|null)$/.test(String(type)));
      if (typeof name !== 'string' || !/^[\w!#$%&'*+.^`|~-]+$/.test(name)) return false;
      if (!reachable || !primitive || names.has(name.toLowerCase())) return false;
      names.add(name.toLowerCase());
    }
    const members = isObject(properties) ? Object.values(properties) : [];
    return members.every((own) => isValid(own, reachable)) && isValid(Object.values(rest), false);
  }
  return isValid(schema, true);
}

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

/** The name of the first `Mcp-Param-*` header that a client left out, or that disagrees with the arguments. */
export function faultyParamHeader(
  schema: unknown,
  args: unknown,
  header: (name: string) => string | undefined,
): string | undefined {
  return Object.entries(paramHeaders(schema, args)).find(([name, value]) => {
    const [sent, meant] = [decode(header(name) ?? null), decode(value)];
    const sameNumber = /^-?\d/.test(`${sent}`) && Number(sent) === Number(meant);
    return sent !== meant && !sameNumber;
  })?.[0];
}

/** Decodes a header value that may be wrapped as `=?base64?…?=`. Null if it is absent, or its Base64 is invalid. */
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
