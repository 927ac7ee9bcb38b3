import { randomUUID } from 'node:crypto';
import { INVALID_PARAMS, type ServerContext } from '@modelcontextprotocol/server';
import type { Clock } from '../clock.ts';
import { RpcFailure } from '../gateway/results.ts';
import { digestOf, isObject, type JsonObject } from '../json.ts';
import type { Request } from '../upstream/backend.ts';

/** How long a person may take over a server's question. */
export const QUESTION_MS = 30 * 60_000;
const STATE_PREFIX = 'larder:';

type Leg = ServerContext['mcpReq'];

/** One call of a 2026-07-28 client, which may take several requests: one more for each question. */
export class Conversation {
  readonly abort = new AbortController();
  /** The request that is now waiting. */
  leg: Leg;
  result: Promise<JsonObject> | undefined;
  readonly #open = new Map<string, { question: Request; answer(response: JsonObject): void }>();
  #asked = Promise.withResolvers<void>();
  #count = 0;

  constructor(leg: Leg) {
    this.leg = leg;
  }

  ask(question: Request, signal?: AbortSignal): Promise<JsonObject> {
    const key = `question-${++this.#count}`;
    return new Promise((answer, reject) => {
      const stop = AbortSignal.any([this.abort.signal, ...(signal ? [signal] : [])]);
      const withdraw = () => {
        this.#open.delete(key);
        reject(new Error('The client did not answer'));
      };
      if (stop.aborted) return withdraw();
      stop.addEventListener('abort', withdraw);
      this.#open.set(key, { question, answer });
      this.#asked.resolve();
    });
  }

  notify(notification: Request): Promise<void> {
    return this.leg.notify(notification);
  }

  /** Takes the answers that this request brings. Gives the result, or else the open questions. */
  async proceed(leg: Leg): Promise<{ result: JsonObject } | { inputRequests: JsonObject }> {
    this.leg = leg;
    for (const [key, response] of Object.entries(leg.inputResponses ?? {})) {
      if (!isObject(response)) continue;
      this.#open.get(key)?.answer(response);
      this.#open.delete(key);
    }
    const cancel = () => this.abort.abort();
    leg.signal.addEventListener('abort', cancel);
    try {
      for (;;) {
        if (this.#open.size === 0) this.#asked = Promise.withResolvers();
        const result = await Promise.race([this.result, this.#asked.promise]);
        if (result) return { result };
        const questions = [...this.#open].map(([key, { question }]) => [key, question] as const);
        if (questions.length > 0) return { inputRequests: Object.fromEntries(questions) };
      }
    } finally {
      leg.signal.removeEventListener('abort', cancel);
    }
  }
}

/**
 * A 2025-era server asks its questions in the middle of a call, while a 2026-07-28 client wants
 * its request answered with them and then sends it again. So the call is kept open here, and the
 * second request takes it up. The server is never sent it twice.
 */
export class Conversations {
  readonly #clock: Clock;
  readonly #waiting = new Map<
    string,
    { conversation: Conversation; subject: string; cancelTimer(): void }
  >();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** `about` tells this request from others, so that one cannot take up another's call. */
  async hold(
    leg: Leg,
    about: unknown,
    begin: (conversation: Conversation) => Promise<JsonObject>,
  ): Promise<JsonObject> {
    const state = leg.requestState();
    const resumed = typeof state === 'string' && state.startsWith(STATE_PREFIX);
    const conversation = resumed ? this.#resume(state, about) : new Conversation(leg);
    conversation.result ??= begin(conversation);
    const outcome = await conversation.proceed(leg);
    if ('result' in outcome) return outcome.result;

    const requestState = STATE_PREFIX + randomUUID();
    const cancelTimer = this.#clock.after(QUESTION_MS, () => {
      this.#waiting.delete(requestState);
      conversation.abort.abort();
    });
    this.#waiting.set(requestState, { conversation, subject: digestOf(about), cancelTimer });
    return { resultType: 'input_required', ...outcome, requestState };
  }

  #resume(state: string, about: unknown): Conversation {
    const waiting = this.#waiting.get(state);
    if (waiting?.subject !== digestOf(about)) {
      throw new RpcFailure(
        INVALID_PARAMS,
        'This requestState has expired, or is from another request. The call was not sent again.',
      );
    }
    this.#waiting.delete(state);
    waiting.cancelTimer();
    return waiting.conversation;
  }
}
