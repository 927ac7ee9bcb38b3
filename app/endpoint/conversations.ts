import { randomUUID } from 'node:crypto';
import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import type { Core } from '../core.ts';
import { messageOf } from '../errors.ts';
import { resultIn, RpcFailure } from '../gateway/results.ts';
import { digestOf, isObject, type JsonObject } from '../json.ts';
import type { Answer } from '../upstream/backend.ts';
import { Conversation, QUESTION_MS, type Leg } from './conversation.ts';
import type { Occasion } from './visitor.ts';

/** Which Larder of a team holds the call, and then the call. */
const STATE = /^larder:(\w*):?/;

/**
 * A 2025-era server asks its questions in the middle of a call, while a 2026-07-28 client wants
 * its request answered with them and then sends it again. So the call is kept open here, and the
 * second request takes it up, whichever Larder of a team it reaches. The server is never sent it twice.
 */
export class Conversations {
  readonly #core: Core;
  readonly #waiting = new Map<
    string,
    { conversation: Conversation; subject: string; cancelTimer(): void }
  >();

  constructor(core: Core) {
    this.#core = core;
    core.errands.serve = (question) => this.#resumeForAnother(question);
  }

  /** `about` tells this request from others, so that one cannot take up another's call. */
  async hold(
    leg: Occasion['mcpReq'],
    about: unknown,
    begin: (conversation: Conversation) => Promise<JsonObject>,
  ): Promise<JsonObject> {
    const { team, errands } = this.#core;
    const given = leg.requestState();
    const state = typeof given === 'string' ? given : '';
    const holder = STATE.exec(state)?.[1];
    if (holder === undefined) {
      const conversation = new Conversation(leg);
      conversation.result = begin(conversation);
      return this.#proceed(conversation, leg, () => digestOf(about));
    }
    const subject = digestOf(about);
    if (holder === team.id || !team.active) return this.#resume(state, subject, leg);
    const answer = await errands
      .ask(holder, { state, subject, inputResponses: leg.inputResponses }, leg.signal)
      .catch((error: unknown) => {
        throw new RpcFailure(
          INVALID_PARAMS,
          `This call cannot go on, as ${messageOf(error)}. It was not sent again.`,
        );
      });
    return resultIn('', answer as Answer);
  }

  async #proceed(conversation: Conversation, leg: Leg, subject: () => string): Promise<JsonObject> {
    const outcome = await conversation.proceed(leg);
    if ('result' in outcome) return outcome.result;
    const requestState = `larder:${this.#core.team.id}:${randomUUID()}`;
    const cancelTimer = this.#core.clock.after(QUESTION_MS, () => {
      this.#waiting.delete(requestState);
      conversation.abort.abort();
    });
    this.#waiting.set(requestState, { conversation, subject: subject(), cancelTimer });
    return { resultType: 'input_required', ...outcome, requestState };
  }

  async #resume(state: string, subject: string, leg: Leg): Promise<JsonObject> {
    const waiting = this.#waiting.get(state);
    if (waiting?.subject !== subject)
      throw new RpcFailure(
        INVALID_PARAMS,
        'This requestState has expired, or is from another request. The call was not sent again.',
      );
    this.#waiting.delete(state);
    waiting.cancelTimer();
    return this.#proceed(waiting.conversation, leg, () => subject);
  }

  /** Progress and log messages do not follow the client to the other Larder. */
  async #resumeForAnother({ state, subject, inputResponses }: JsonObject): Promise<Answer> {
    const leg = {
      inputResponses: isObject(inputResponses) ? inputResponses : {},
      signal: new AbortController().signal,
      notify: async () => {},
    };
    try {
      return { result: await this.#resume(String(state), String(subject), leg) };
    } catch (error) {
      if (error instanceof RpcFailure)
        return { error: { code: error.code, message: error.message, data: error.data } };
      throw error;
    }
  }
}
