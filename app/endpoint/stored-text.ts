import type { Entry } from '../cache/slot.ts';
import type { Outcome } from '../gateway/call.ts';
import { CACHE_META_KEY } from '../gateway/results.ts';
import { isObject, type JsonObject } from '../json.ts';

/** A result that is JSON already. */
export class StoredText {
  [member: string]: unknown;
  readonly json: string;

  constructor(json: string) {
    this.json = json;
  }
}

/** Whether each entry's text can go to a 2025-era client as it is. It is parsed once to find out. */
const sendable = new WeakMap<Entry, boolean>();

/** A hit's marked result, made from the stored text, unless it would have to be changed or looked into. */
export function storedTextOf(
  { status, entry, shaped, reply, ageMs = 0 }: Outcome,
  outputSchema: unknown,
): StoredText | undefined {
  if (status !== 'hit' || !entry || shaped || !('result' in reply)) return undefined;
  let known = sendable.get(entry);
  if (known === undefined) sendable.set(entry, (known = isPlain(reply.result)));
  if (!known || (isObject(outputSchema) && outputSchema.type !== 'object')) return undefined;
  return new StoredText(
    `${entry.value.slice(0, -1)},"_meta":{"${CACHE_META_KEY}":{"status":"hit","ageMs":${ageMs}}}}`,
  );
}

function isPlain({ _meta, content, structuredContent = {} }: JsonObject): boolean {
  return (
    _meta === undefined &&
    isObject(structuredContent) &&
    Array.isArray(content) &&
    content.every((block) => isObject(block) && block.type === 'text')
  );
}
