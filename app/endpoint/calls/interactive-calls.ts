import { randomUUID } from 'node:crypto';
import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import { resultIn, RpcFailure } from '../../gateway/results.ts';
import type { Answer } from '../../protocol/messages.ts';
import type { Clock } from '../../runtime/clock.ts';
import { messageOf } from '../../runtime/errors.ts';
import type { PeerRequests } from '../../team/peer-requests.ts';
import type { Team } from '../../team/team.ts';
import { digestOf, isObject, type JsonObject } from '../../text/json.ts';
import { QUESTION_MS, type RequestContext } from '../session/request-context.ts';
import { InteractiveCall, type Round } from './interactive-call.ts';
import { parsed } from './result-json.ts';

export interface InteractiveCallDependencies {
  clock: Clock;
  team: Team;
  peerRequests: PeerRequests;
}

/** Matches a `requestState` that Larder issued, `larder:ID:CALL`. It captures the id of the Larder that holds the call. */
const STATE = /^larder:(\w*):?/;

/**
 * Connects the two eras' ways of asking a client for input. A 2025-era server sends its questions in the middle of a
 * call. A 2026-07-28 client expects them in a result, and then repeats the request with the answers. So the call to the
 * server is held open here, and the repeated request resumes it, whichever Larder of a team it reaches. The server
 * never gets the call twice.
 */
export class InteractiveCalls {
  readonly #deps: InteractiveCallDependencies;
  readonly #waiting = new Map<
    string,
    { interactive: InteractiveCall; subject: string; cancelTimer(): void }
  >();

  constructor(deps: InteractiveCallDependencies) {
    this.#deps = deps;
    deps.peerRequests.serve = (question) => this.#resumeForAnother(question);
  }

  /** Begins a call, or resumes a held one. `about` identifies the request, so that it cannot resume a different call. */
  async hold(
    round: RequestContext,
    about: () => unknown,
    begin: (interactive: InteractiveCall) => Promise<JsonObject>,
  ): Promise<JsonObject> {
    const { team, peerRequests } = this.#deps;
    const given = round.requestState;
    const state = typeof given === 'string' ? given : '';
    const holder = STATE.exec(state)?.[1];
    if (holder === undefined) {
      const interactive = new InteractiveCall(round);
      interactive.result = begin(interactive);
      return this.#proceed(interactive, round, () => digestOf(about()));
    }
    const subject = digestOf(about());
    if (holder === team.id || !team.active) return this.#resume(state, subject, round);
    const answer = await peerRequests
      .ask(holder, { state, subject, inputResponses: round.inputResponses }, round.signal)
      .catch((error: unknown) => {
        throw new RpcFailure(
          INVALID_PARAMS,
          `This call cannot go on, as ${messageOf(error)}. It was not sent again.`,
        );
      });
    return resultIn('', answer as Answer);
  }

  async #proceed(
    interactive: InteractiveCall,
    round: Round,
    subject: () => string,
  ): Promise<JsonObject> {
    const outcome = await interactive.proceed(round);
    if ('result' in outcome) return outcome.result;
    const requestState = `larder:${this.#deps.team.id}:${randomUUID()}`;
    const cancelTimer = this.#deps.clock.after(QUESTION_MS, () => {
      this.#waiting.delete(requestState);
      interactive.abort.abort();
    });
    this.#waiting.set(requestState, { interactive, subject: subject(), cancelTimer });
    return { resultType: 'input_required', ...outcome, requestState };
  }

  async #resume(state: string, subject: string, round: Round): Promise<JsonObject> {
    const waiting = this.#waiting.get(state);
    if (waiting?.subject !== subject)
      throw new RpcFailure(
        INVALID_PARAMS,
        'This requestState has expired, or is from another request. The call was not sent again.',
      );
    this.#waiting.delete(state);
    waiting.cancelTimer();
    return this.#proceed(waiting.interactive, round, () => subject);
  }

  /** Resumes a call whose repeated request reached another Larder. Progress and log messages are not forwarded there. */
  async #resumeForAnother({ state, subject, inputResponses }: JsonObject): Promise<Answer> {
    const round = {
      inputResponses: isObject(inputResponses) ? inputResponses : {},
      signal: new AbortController().signal,
      notify: async () => {},
    };
    try {
      return { result: parsed(await this.#resume(String(state), String(subject), round)) };
    } catch (error) {
      if (error instanceof RpcFailure)
        return { error: { code: error.code, message: error.message, data: error.data } };
      throw error;
    }
  }
}
