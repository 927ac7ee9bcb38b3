import type { Backend } from '../../protocol/backend.ts';
import type { Caller, Grant } from '../../protocol/caller.ts';
import type { JsonObject } from '../../text/json.ts';
import type { Call, Outcome, Route } from '../call.ts';

/** One change that Larder makes to results, where the user has asked for it. `gateway.ts` lists them. */
export interface Transform {
  /** Takes out of a call what `adaptTools` has added to its tool. */
  adaptCall?(call: Call): Call;
  /** Called before the call is sent. Returns undefined if this call's result is to stay as it is. */
  prepare(route: Route): PreparedTransform | undefined;
  /** Changes the definitions of a server's tools to match the results that they will give. */
  adaptTools?(backend: Backend, tools: JsonObject[], grant: Grant): JsonObject[];
  /** Whether the token needs `read_result_page` for this server's results or, without a server, for any. */
  usesPageTool?(server: string | undefined, grant: Grant): boolean;
  /** Called with the tools of a server as a client is about to get them. */
  noteListing?(caller: Caller, server: string, tools: JsonObject[]): void;
}

export interface PreparedTransform {
  /** Takes the result from `currentResult(outcome)`, and returns the outcome with a new one as `shaped`. */
  apply(outcome: Outcome): Promise<Outcome>;
  /** Called when the call has ended, however it did. */
  release?(): void;
}
