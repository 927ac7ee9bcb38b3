import type { JsonObject } from '../../text/json.ts';
import type { Outcome, Route } from '../call.ts';

/** One change that Larder makes to results, where the user has asked for it. `Shaper` lists them. */
export interface Transform {
  /** Called before the call is sent. Returns undefined if this call's result is to stay as it is. */
  prepare(route: Route): PreparedTransform | undefined;
  /** Changes the definitions of a server's tools to match the results that they will give. */
  adaptTools?(server: string, tools: JsonObject[]): JsonObject[];
}

export interface PreparedTransform {
  /** Reads the result from `outcome.shaped` if an earlier transform has set that, and sets it in turn. */
  apply(outcome: Outcome): Promise<Outcome>;
  /** Called when the call has ended, however it did. */
  release?(): void;
}
