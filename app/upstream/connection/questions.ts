import { INTERNAL_ERROR, METHOD_NOT_FOUND, ProtocolError } from '@modelcontextprotocol/client';
import { LRUCache } from 'lru-cache';
import type { Caller } from '../../protocol/caller.ts';
import type { Answer, Request } from '../../protocol/messages.ts';
import type { Greeting } from '../../protocol/session.ts';
import { taskCreatedBy } from '../../protocol/tasks.ts';
import { waitAtMost, type Clock } from '../../runtime/clock.ts';
import { PRODUCT } from '../../runtime/product.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import type { PendingRequest } from './pending-request.ts';

const AMBIGUOUS_MS = 3000;

/** The capability that a client needs for each question that a server may put to it. */
export const QUESTIONS: Partial<Record<string, string>> = {
  'sampling/createMessage': 'sampling',
  'elicitation/create': 'elicitation',
  'roots/list': 'roots',
};

/**
 * What a server is told on a connection that clients share. If the calling client lacks a capability, the server's
 * question is refused when it comes.
 */
export const SHARED_GREETING: Greeting = {
  era: 'legacy',
  info: { ...PRODUCT },
  capabilities: {
    roots: { listChanged: true },
    sampling: { tools: {} },
    elicitation: { form: {}, url: {} },
  },
};

export function cannotAnswer(method: string, capability: string): ProtocolError {
  return new ProtocolError(
    METHOD_NOT_FOUND,
    `Larder cannot pass on ${method}: the client that made the call does not support ${capability}.`,
  );
}

/** The latest of these requests, if all are from one client. */
export function soleCallerOf(
  candidates: PendingRequest[],
): (PendingRequest & { caller: Caller }) | undefined {
  const latest = candidates.findLast(({ gaveUp }) => !gaveUp);
  const id = latest?.caller?.id;
  const alone = id !== undefined && candidates.every(({ caller }) => caller?.id === id);
  return alone ? (latest as PendingRequest & { caller: Caller }) : undefined;
}

function whyNotSole(candidates: PendingRequest[]): string {
  const waiting = candidates.filter(({ gaveUp }) => !gaveUp);
  if (waiting.length === 0) return 'no client is waiting for a call';
  const cause = soleCallerOf(waiting)
    ? 'it may still be working on a call that another client gave up'
    : 'calls that may be from several clients are under way';
  return `${cause}, and this protocol does not say which call a question is about. "perClient" on this server in Larder keeps clients apart`;
}

/** Carries a 2025-era server's questions to the client whose call they are about, and to no other. */
export class Questions {
  /** The client that waits for news of each URL elicitation and each task, by its id. */
  readonly #waiting = new LRUCache<string, Caller>({ max: 1000 });
  readonly #clock: Clock;
  /** A question has come that may have been about a real request or about a background one. */
  wereAmbiguous = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  async relay(question: Request, all: PendingRequest[], signal: AbortSignal): Promise<JsonObject> {
    const candidates = all.some(({ background }) => background) ? await this.#realAmong(all) : all;
    for (const pending of candidates) pending.interactive = true;
    const pending = soleCallerOf(candidates);
    if (!pending) {
      const why = whyNotSole(candidates);
      throw new ProtocolError(INTERNAL_ERROR, `Larder cannot pass on ${question.method}: ${why}.`);
    }
    this.#note(question.params, pending.caller);
    return pending.whileAsking(() =>
      pending.caller.ask(question, AbortSignal.any([signal, pending.signal])),
    );
  }

  /** Records the task that an answer has created, or the URL elicitations that it has sent its client to. */
  noteAnswer(answer: Answer, caller: Caller | undefined): void {
    const taskId = 'result' in answer ? taskCreatedBy(answer.result) : undefined;
    if (caller && taskId !== undefined) this.#waiting.set(taskId, caller);
    const data = 'error' in answer ? answer.error.data : undefined;
    if (!caller || !isObject(data) || !Array.isArray(data.elicitations)) return;
    for (const elicitation of data.elicitations.filter(isObject)) this.#note(elicitation, caller);
  }

  /** Passes on a notification about a URL elicitation or a task. */
  tellWhoWaits(notification: Request): void {
    const { method, params } = notification;
    const id =
      method === 'notifications/elicitation/complete' ? params.elicitationId : params.taskId;
    if (typeof id === 'string') this.#waiting.get(id)?.tell(notification);
  }

  /**
   * Narrows down which real requests a question may belong to, when background requests are also in flight. A server
   * cannot answer a request while its question is open, so wait briefly and rule out the requests that get answered.
   */
  async #realAmong(all: PendingRequest[]): Promise<PendingRequest[]> {
    const real = all.filter(({ background }) => !background);
    const others = all.filter(({ background }) => background);
    for (const pending of others) pending.interactive = true;
    if (real.length === 0) return [];
    this.wereAmbiguous = true;
    const open = new Set(real);
    const answered = (requests: PendingRequest[]) =>
      Promise.all(requests.map((own) => own.answered.promise.then(() => open.delete(own))));
    await waitAtMost(this.#clock, AMBIGUOUS_MS, Promise.race([answered(real), answered(others)]));
    return [...open];
  }

  #note({ elicitationId }: JsonObject, caller: Caller): void {
    if (typeof elicitationId === 'string') this.#waiting.set(elicitationId, caller);
  }
}
