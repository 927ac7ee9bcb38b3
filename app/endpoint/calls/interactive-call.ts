import type { Request } from '../../protocol/messages.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import type { RequestContext } from '../session/request-context.ts';

/** One of the requests that make up an interactive call. */
export type Round = Pick<RequestContext, 'inputResponses' | 'signal' | 'notify' | 'progressToken'>;

/** One call by a 2026-07-28 client. It may span several requests, as the client repeats it to answer questions. */
export class InteractiveCall {
  readonly abort = new AbortController();
  /** The client's latest request for this call. */
  round: Round;
  result: Promise<JsonObject> | undefined;
  readonly #open = new Map<string, { question: Request; answer(response: JsonObject): void }>();
  #asked = Promise.withResolvers<void>();
  #count = 0;

  constructor(round: Round) {
    this.round = round;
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
    return this.round.notify(notification);
  }

  /** Applies the answers in this request. Resolves to the call's result, or to the questions that are still open. */
  async proceed(round: Round): Promise<{ result: JsonObject } | { inputRequests: JsonObject }> {
    this.round = round;
    for (const [key, response] of Object.entries(round.inputResponses ?? {})) {
      if (!isObject(response)) continue;
      this.#open.get(key)?.answer(response);
      this.#open.delete(key);
    }
    const cancel = () => this.abort.abort();
    if (round.signal.aborted) cancel();
    round.signal.addEventListener('abort', cancel);
    try {
      for (;;) {
        if (this.#open.size === 0) this.#asked = Promise.withResolvers();
        const result = await Promise.race([this.result, this.#asked.promise]);
        if (result) return { result };
        const questions = [...this.#open].map(([key, { question }]) => [key, question] as const);
        if (questions.length > 0) return { inputRequests: Object.fromEntries(questions) };
      }
    } finally {
      round.signal.removeEventListener('abort', cancel);
    }
  }
}
