import type { Backend } from '../../protocol/backend.ts';
import type { Caller, Grant } from '../../protocol/caller.ts';
import type { JsonObject } from '../../text/json.ts';
import { isAllowedBy, isDeniedBy } from '../../text/patterns.ts';
import type { Call, Outcome, Route } from '../call.ts';
import type { Definitions } from '../catalog/definitions.ts';
import { RESULTS } from './pages.ts';
import type { Transform } from './transform.ts';

/**
 * Decides what a caller sees: which tools, and which form of each result. To add a transform,
 * implement `Transform` and put it in the list that `gateway.ts` passes to this class.
 */
export class Shaper {
  readonly #transforms: Transform[];
  readonly #definitions: Definitions;

  /** The transforms run in the order of the list. */
  constructor(transforms: Transform[], definitions: Definitions) {
    this.#transforms = transforms;
    this.#definitions = definitions;
  }

  /** The call as its server is to get it. */
  adaptCall(call: Call): Call {
    return this.#transforms.reduce((own, transform) => transform.adaptCall?.(own) ?? own, call);
  }

  /** Call before the call is sent, and dispose of what this returns when the call has ended. */
  prepare(route: Route): Disposable & { apply(outcome: Outcome): Promise<Outcome> } {
    const prepared = this.#transforms.flatMap((transform) => transform.prepare(route) ?? []);
    return {
      async apply(given) {
        let outcome = given;
        for (const transform of prepared) outcome = await transform.apply(outcome);
        return outcome;
      },
      [Symbol.dispose]() {
        for (const transform of prepared) transform.release?.();
      },
    };
  }

  /** A server's tools as a token sees them: without those that are hidden, held or forbidden to it. */
  toolsFor(backend: Backend, tools: JsonObject[], grant: Grant): JsonObject[] {
    const { name: server } = backend;
    if (server === RESULTS && !this.usesPageTool(undefined, grant)) return [];
    const isShown = (tool: string) =>
      !isHidden(backend, tool) &&
      !this.#definitions.isHeld(server, tool) &&
      grant.allowsTool(server, tool);
    return this.#transforms.reduce(
      (shown, transform) => transform.adaptTools?.(backend, shown, grant) ?? shown,
      tools.filter(({ name }) => isShown(String(name))),
    );
  }

  usesPageTool(server: string | undefined, grant: Grant): boolean {
    return this.#transforms.some((transform) => transform.usesPageTool?.(server, grant));
  }

  noteListing(caller: Caller, server: string, tools: JsonObject[]): void {
    for (const transform of this.#transforms) transform.noteListing?.(caller, server, tools);
  }
}

/** Whether the server's `hiddenTools` or `allowedTools` keep the tool from all clients. */
export function isHidden({ settings }: Backend, tool: string): boolean {
  const { hiddenTools, allowedTools } = settings;
  return isDeniedBy(hiddenTools, tool) || (!!allowedTools && !isAllowedBy(allowedTools, tool));
}
