import type { Content, Lifetime, Entry } from '../../cache/slot.ts';
import type { Resolved } from '../../policy/resolve.ts';
import { unfinishedIn } from '../../policy/unfinished.ts';
import type { Answer, RpcError } from '../../protocol/messages.ts';
import type { Reason } from '../../protocol/reasons.ts';
import { serializeResult, splitResult } from '../../protocol/result-json.ts';
import { taskCreatedBy } from '../../protocol/tasks.ts';
import { isObject, parseJson, parseObject, type JsonObject } from '../../text/json.ts';
import type { Reply, Read } from '../call.ts';
import { digestOfReply } from '../report.ts';

/** Link schemes that stay valid after the connection to the server has closed. */
const LASTING_LINK = /^(https?|file):/i;

/** Whether the reply is one step of an exchange with a particular client. */
export function isPersonal(reply: Reply): boolean {
  if ('failure' in reply) return false;
  if (reply.interactive) return true;
  return (
    'result' in reply &&
    (reply.result.resultType === 'input_required' || taskCreatedBy(reply.result) !== undefined)
  );
}

/** Why the reply would not be stored as an ordinary answer, if it would not. */
export function whyNotCacheable(reply: Reply): Reason | undefined {
  if (isPersonal(reply)) return { code: 'interactive' };
  if (!('result' in reply) || reply.result.isError === true) return { code: 'error' };
  return hasSessionLink(reply.result) ? { code: 'session-link' } : undefined;
}

/** How long the reply may be kept, or why it must not be stored. */
export function lifetimeOf(reply: Reply, fields: Resolved): Lifetime | Reason {
  const notCacheable = whyNotCacheable(reply);
  const serversError = notCacheable?.code === 'error' && !('failure' in reply) && !reply.refused;
  if (notCacheable) return (serversError && lifetimeUnder(fields, true)) || notCacheable;
  if (!fields.hinted) return lifetimeUnder(fields, false) ?? { code: 'ttl-zero' };
  const ttlMs = 'result' in reply && reply.result.ttlMs;
  const ttl = typeof ttlMs === 'number' ? Math.min(ttlMs / 1000, fields.ttl) : 0;
  return lifetimeUnder({ ...fields, ttl }, false) ?? { code: 'no-hint' };
}

/** The TTL and stale period that these fields give, or undefined for a TTL of 0. An error gets no stale period. */
export function lifetimeUnder(fields: Resolved, isError: boolean): Lifetime | undefined {
  const { ttl, errorTtl = 0, staleWhileRevalidate = 0, staleIfError = 0 } = fields;
  const ttlMs = Math.round((isError ? errorTtl : ttl) * 1000);
  const graceMs = isError ? 0 : Math.round(Math.max(staleWhileRevalidate, staleIfError) * 1000);
  return ttlMs > 0 ? { ttlMs, graceMs } : undefined;
}

/** Returns the reason if the server answered sooner than the rule's `minDuration`. */
export function tooQuick({ minDuration = 0 }: Resolved, fetchMs: number): Reason | undefined {
  return fetchMs < minDuration * 1000
    ? { code: 'too-quick', detail: `under ${minDuration} s` }
    : undefined;
}

/** The reply as the cache holds it. */
export function contentOf(reply: Answer): Pick<Content, 'value' | 'fault'> {
  if ('error' in reply) return { value: JSON.stringify(reply.error), fault: 'protocol' };
  const fault = reply.result.isError === true ? 'tool' : undefined;
  return { value: serializeResult(reply.result), fault };
}

export function replyIn(json: string | Buffer, fault: string | undefined): Answer {
  return fault === 'protocol'
    ? { error: parseJson(String(json)) as RpcError }
    : new StoredAnswer(json);
}

/** Whether an entry holds the same answer as `reply`, serialized in `json`. It parses only if the two texts differ. */
export async function holdsAnswer(entry: Entry, reply: Answer, json: string): Promise<boolean> {
  const stored = entry.large ? await entry.large.read() : entry.value;
  if (stored === undefined) return false;
  return (
    String(splitResult(stored)?.head ?? stored) === (splitResult(json)?.head ?? json) ||
    digestOfReply(reply) === digestOfReply(replyIn(stored, entry.fault))
  );
}

/** Returns the reason if the read's answer says that work is unfinished, and its tool is not trusted. */
export function unfinishedWork({ fields }: Read, json: string): Reason | undefined {
  const detail = fields.trusted ? undefined : unfinishedIn(json);
  return detail === undefined ? undefined : { code: 'unfinished', detail };
}

/** Parses its JSON lazily, so a hit that is sent straight from its stored bytes is never parsed. */
class StoredAnswer {
  readonly #json: string | Buffer;
  #result: JsonObject | undefined;

  constructor(json: string | Buffer) {
    this.#json = json;
  }

  get result(): JsonObject {
    return (this.#result ??= parseObject(String(this.#json)));
  }
}

function hasSessionLink(result: JsonObject): boolean {
  const content: unknown[] = Array.isArray(result.content) ? result.content : [];
  return content.some(
    (block) =>
      isObject(block) && block.type === 'resource_link' && !LASTING_LINK.test(String(block.uri)),
  );
}
