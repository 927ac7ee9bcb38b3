import { hash, randomUUID } from 'node:crypto';
import { newCallId } from '../protocol/trace.ts';
import { without } from '../secrets/sensitive.ts';
import type { CallEvent, PrefetchEvent } from '../telemetry/event.ts';
import { digestOf, isObject } from '../text/json.ts';
import type { Call, Outcome, Reply } from './call.ts';

const RUN = randomUUID();

export type Timing = Pick<CallEvent, 'id' | 'trace' | 'at' | 'durationMs'>;

export function eventOf(
  call: Call,
  outcome: Outcome,
  timing: Timing,
  credentials: string[] = [],
): CallEvent {
  const safe = (text: string | undefined) => text && without(credentials, text);
  const { status, reply, reason, read } = outcome;
  // These calls saved a request to the server. If a prefetch or renewal made that possible, its cost is counted
  // separately, when it runs.
  const spared = status === 'hit' || status === 'merged' || reason?.code === 'revalidating';
  return {
    ...timing,
    method: call.request.method,
    server: call.server,
    tool: call.tool,
    arguments: call.arguments,
    client: call.client,
    session: sessionOf(call),
    folder: call.caller?.location?.folder,
    token: call.caller?.grant.name,
    manual: call.caller ? undefined : true,
    status,
    prefetched: outcome.prefetched,
    reason: reason?.detail ? { ...reason, detail: safe(reason.detail) } : reason,
    entryId: outcome.entryId,
    handle: outcome.shortened?.handle,
    sources: reply.sources?.length
      ? [...new Set(reply.sources.map(({ server }) => server))]
      : undefined,
    ageMs: outcome.ageMs,
    savedMs: Math.max(0, (outcome.fetchMs ?? 0) - timing.durationMs),
    savedMoney: spared ? (read?.fields.price ?? 0) : 0,
    // A missing key is an error for the caller, but does not count as one in the statistics.
    error:
      (reply.cacheStatus && status !== 'write') || (outcome.entry && !outcome.entry.fault)
        ? undefined
        : safe(errorIn(reply)),
  };
}

/** Clients without a session count as one for each name and token, until Larder restarts. */
export function sessionOf({ caller, client }: Call): string | undefined {
  if (caller?.session) return caller.id;
  const owner = caller?.owner ?? client;
  return owner && hash('sha256', RUN + owner).slice(0, 32);
}

export function prefetchEventOf(
  call: Call,
  reply: Reply,
  { after, ...details }: Pick<PrefetchEvent, 'at' | 'durationMs' | 'price'> & { after: string },
  credentials: string[] = [],
): PrefetchEvent {
  const outcome: Outcome = { status: 'miss', reply, reason: { code: 'prefetch', detail: after } };
  const event = eventOf(call, outcome, { id: newCallId(), ...details }, credentials);
  // The session's agent neither asked for it nor was told its answer.
  return { ...event, status: 'prefetch', session: undefined, manual: undefined };
}

export function errorIn(reply: Reply): string | undefined {
  if ('failure' in reply) return reply.failure.message;
  if ('error' in reply) return reply.error.message;
  if (reply.result.isError !== true) return undefined;
  const first: unknown = Array.isArray(reply.result.content) ? reply.result.content[0] : undefined;
  return isObject(first) && typeof first.text === 'string'
    ? first.text
    : 'The tool reported an error';
}

/** A digest for comparing replies. It leaves out `_meta`, which often holds a request id or a time. */
export function digestOfReply(reply: Reply): string {
  const said = 'result' in reply ? { ...reply.result, _meta: undefined } : errorIn(reply);
  return digestOf(said).slice(0, 32);
}
