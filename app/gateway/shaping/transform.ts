import type { JsonObject } from '../../text/json.ts';
import type { Outcome, Route } from '../call.ts';

/** One change that Larder makes to results, where the user has asked for it. `gateway.ts` lists them. */
export interface Transform {
  /** Called before the call is sent. Returns undefined if this call's result is to stay as it is. */
  prepare(route: Route): PreparedTransform | undefined;
  /** Changes the definitions of a server's tools to match the results that they will give. */
  adaptTools?(server: string, tools: JsonObject[]): JsonObject[];
}

export interface PreparedTransform {
  /** Takes the result from `currentResult(outcome)`, and returns the outcome with a new one as `shaped`. */
  apply(outcome: Outcome): Promise<Outcome>;
  /** Called when the call has ended, however it did. */
  release?(): void;
}
