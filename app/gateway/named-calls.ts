import type { Backends } from '../protocol/backend.ts';
import type { Reason } from '../protocol/reasons.ts';
import { Refusal } from '../runtime/errors.ts';
import type { JsonObject } from '../text/json.ts';
import type { Call, Outcome } from './call.ts';
import type { Directory } from './catalog/directory.ts';
import type { Pipeline } from './pipeline.ts';
import { markedResult } from './results.ts';
import { inRounds } from './rounds.ts';
import type { Router } from './routing/router.ts';
import { isHidden } from './shaping/shaper.ts';

/** On whose behalf a built-in tool calls another. */
export interface Party extends Pick<Call, 'caller' | 'client' | 'signal' | 'mode'> {
  traceContext: JsonObject;
  /** If set, only this server's tools can be called, by their unprefixed names as on `/mcp/SERVER`. */
  only?: string;
}

/** Lets built-in tools call other tools by their names on `/mcp`. These calls go through the pipeline like any other. */
export class NamedCalls {
  readonly #backends: Backends;
  readonly #directory: Directory;
  readonly #pipeline: Pipeline;
  readonly #router: Router;

  constructor(backends: Backends, directory: Directory, pipeline: Pipeline, router: Router) {
    this.#router = router;
    this.#backends = backends;
    this.#directory = directory;
    this.#pipeline = pipeline;
  }

  async prepare(
    named: { tool: string; arguments: JsonObject },
    { caller, client, signal, mode, traceContext, only }: Party,
  ): Promise<Call> {
    const target =
      only === undefined
        ? await this.#directory.locate('tools', named.tool, caller)
        : this.#directory.locateAlone(only, named.tool);
    const backend = target && this.#backends.get(target.server);
    if (!backend) throw new Refusal('missing', `Unknown tool: ${named.tool}`);
    if (isHidden(backend, target.name))
      throw new Refusal('missing', `The tool ${named.tool} is hidden in Larder`);
    const _meta = Object.keys(traceContext).length > 0 ? traceContext : undefined;
    const params = { name: target.name, arguments: named.arguments, _meta };
    return {
      server: target.server,
      tool: target.name,
      arguments: named.arguments,
      request: { method: 'tools/call', params },
      caller,
      client,
      signal,
      mode,
    };
  }

  /** Returns why the call would count as a write, if it would. Nothing is sent. */
  whyWrite(call: Call): Promise<Reason | undefined> {
    return this.#router.whyWrite(call);
  }

  /** The tool's result. Rejects with the server's error. */
  run(call: Call, heard?: (outcome: Outcome) => unknown): Promise<JsonObject> {
    const once = async (retry: JsonObject) => {
      const request = { ...call.request, params: { ...call.request.params, ...retry } };
      const outcome = await this.#pipeline.call({ ...call, request });
      heard?.(outcome);
      return markedResult(call.server, outcome);
    };
    return call.caller ? inRounds(call.caller, call.signal, once) : once({});
  }
}
