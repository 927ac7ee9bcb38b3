import { hash, subtle } from 'node:crypto';
import { serializeResult, splitResult } from '../../protocol/result-json.ts';
import { taskCreatedBy } from '../../protocol/tasks.ts';
import { appPageOf } from '../../protocol/tool.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { LARGE_MESSAGE_BYTES } from '../../text/message-limits.ts';
import { currentResult, type Outcome } from '../call.ts';

/** A result of fewer bytes than this has nothing worth saving. */
const SHORTEST = 100;

/** A successful result as JSON, with its `_meta` apart. */
export interface Serialized {
  json: string | Buffer;
  /** The same for results that differ only in `_meta`. */
  digest: string;
  meta: JsonObject | undefined;
}

/** Undefined for a result that is never shortened. A hit is taken from its stored bytes, unparsed. */
export async function serialized(outcome: Outcome): Promise<Serialized | undefined> {
  const stored = outcome.shaped ? undefined : outcome.json;
  if (stored !== undefined && stored.length < SHORTEST) return undefined;
  const split = stored === undefined ? undefined : splitResult(stored);
  const result = split ? undefined : currentResult(outcome);
  if (!split && (!result || !isComplete(result))) return undefined;
  const json = stored ?? serializeResult(result ?? {});
  const meta = split ? split.meta : isObject(result?._meta) ? result._meta : undefined;
  if (json.length < SHORTEST || appPageOf({ _meta: meta }) !== undefined) return undefined;
  const head =
    split?.head ??
    (meta ? serializeResult({ ...result, _meta: undefined }) : String(json)).slice(0, -1);
  return { json, meta, digest: await digestOf(head) };
}

function isComplete(result: JsonObject): boolean {
  return (
    !result.isError && result.resultType !== 'input_required' && taskCreatedBy(result) === undefined
  );
}

/** A large text is hashed off the main thread. */
async function digestOf(text: string | Buffer): Promise<string> {
  if (text.length < LARGE_MESSAGE_BYTES) return hash('sha256', text);
  const bytes = typeof text === 'string' ? Buffer.from(text) : text;
  return Buffer.from(await subtle.digest('SHA-256', bytes as Uint8Array<ArrayBuffer>)).toString(
    'hex',
  );
}
