import { isObject, parseJson, type JsonObject } from '../text/json.ts';

/** A serialized result, taken apart so that its `_meta` can be replaced without parsing the rest. */
export interface SplitResult {
  /** The JSON text before `_meta`, or before the closing brace if there is no `_meta`. It holds at least one member. */
  head: string | Buffer;
  meta: JsonObject | undefined;
}

const META_MEMBER = ',"_meta":';
const STRUCTURED_MEMBER = '"structuredContent":';

/** A result as JSON with `_meta` last, where `splitResult` looks for it. */
export function serializeResult({ _meta, ...rest }: JsonObject): string {
  return JSON.stringify({ ...rest, _meta });
}

/**
 * Splits off a result's `_meta`. Returns undefined when the result has to be parsed before it is sent. A plain text
 * search is safe: quotes inside JSON strings are escaped, so the search strings can only match member names.
 */
export function splitResult(json: string | Buffer): SplitResult | undefined {
  if (json.includes('"resultType":') || hasBareStructuredContent(json)) return undefined;
  if (!json.includes('"_meta":'))
    return json.length > 2 ? { head: slice(json, 0, -1), meta: undefined } : undefined;
  const at = json.lastIndexOf(META_MEMBER);
  try {
    // A nested `_meta` is followed by further closing brackets, and so does not parse.
    const meta = at > 0 && parseJson(String(slice(json, at + META_MEMBER.length, -1)));
    return isObject(meta) ? { head: slice(json, 0, at), meta } : undefined;
  } catch {
    return undefined;
  }
}

/** Structured content that is not an object has to be wrapped for a 2025-era client. */
function hasBareStructuredContent(json: string | Buffer): boolean {
  for (
    let at = json.indexOf(STRUCTURED_MEMBER);
    at >= 0;
    at = json.indexOf(STRUCTURED_MEMBER, at)
  ) {
    at += STRUCTURED_MEMBER.length;
    if (String(slice(json, at, at + 1)) !== '{') return true;
  }
  return false;
}

function slice(json: string | Buffer, from: number, to: number): string | Buffer {
  return typeof json === 'string' ? json.slice(from, to) : json.subarray(from, to);
}
