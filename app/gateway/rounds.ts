import { randomUUID } from 'node:crypto';
import type { Caller } from '../protocol/caller.ts';
import { isObject, type JsonObject } from '../text/json.ts';

const MAX_ROUNDS = 20;

/**
 * A 2026-07-28 server asks for input by returning `input_required`, and expects the call to be repeated
 * with the answers. A 2025-era client does not know that flow, so this asks the client each question
 * and repeats the call for it.
 */
export async function inRounds(
  caller: Caller,
  signal: AbortSignal | undefined,
  call: (retry: JsonObject) => Promise<JsonObject>,
): Promise<JsonObject> {
  let retry = {};
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const result = await call(retry);
    if (result.resultType !== 'input_required') return result;
    const answers = Object.entries(isObject(result.inputRequests) ? result.inputRequests : {}).map(
      async ([key, question]) => {
        const { method, params } = isObject(question) ? question : {};
        const given = isObject(params) ? params : {};
        // The 2025 protocol requires an id on a URL elicitation, and the 2026-07-28 protocol does not supply one.
        const named = given.mode === 'url' ? { elicitationId: randomUUID(), ...given } : given;
        return [key, await caller.ask({ method: String(method), params: named }, signal)] as const;
      },
    );
    retry = {
      inputResponses:
        answers.length > 0 ? Object.fromEntries(await Promise.all(answers)) : undefined,
      requestState: result.requestState,
    };
  }
  throw new Error(`The server still wanted more input after ${MAX_ROUNDS} rounds.`);
}
