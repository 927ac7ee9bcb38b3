import type { Outcome } from '../../gateway/call.ts';
import { CACHE_META_KEY, cacheMetaOf } from '../../gateway/results.ts';
import { splitResult, type SplitResult } from '../../protocol/result-json.ts';
import { isObject, parseObject, type JsonObject } from '../../text/json.ts';

/**
 * A result that is still JSON text, apart from its `_meta`, and is sent without being parsed. This matters
 * for large results: parsing and serializing one would hold up every other client for several ms per MB.
 */
export class ResultJson implements SplitResult {
  [member: string]: unknown;
  readonly head: string | Buffer;
  readonly meta: JsonObject;

  constructor(head: string | Buffer, meta: JsonObject) {
    this.head = head;
    this.meta = meta;
  }

  /** Parses the result, for when the MCP SDK or another Larder has to send it. */
  toJSON(): JsonObject {
    return { ...parseObject(`${String(this.head)}}`), _meta: this.meta };
  }
}

/** The outcome's result as unparsed JSON. Returns undefined when it has to be changed or inspected before it is sent. */
export function resultJsonOf(
  outcome: Outcome,
  outputSchema: unknown,
  notesLinks: boolean,
): ResultJson | undefined {
  const { json, shaped } = outcome;
  // Structured content that is not an object has to be wrapped in one for a 2025-era client.
  if (!json || shaped || (isObject(outputSchema) && outputSchema.type !== 'object'))
    return undefined;
  if (notesLinks && json.includes('"type":"resource')) return undefined;
  const split = splitResult(json);
  return (
    split && new ResultJson(split.head, { ...split.meta, [CACHE_META_KEY]: cacheMetaOf(outcome) })
  );
}

export function parsed(result: JsonObject): JsonObject {
  return result instanceof ResultJson ? result.toJSON() : result;
}
