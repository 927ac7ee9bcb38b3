import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import { ask } from '../../gateway/call.ts';
import type { Pipeline } from '../../gateway/pipeline.ts';
import { resultIn, RpcFailure } from '../../gateway/results.ts';
import type { Caller, SendOptions } from '../../protocol/caller.ts';
import type { Request } from '../../protocol/messages.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { locate, textParam, type TargetDependencies } from '../calls/targets.ts';
import type { Access } from './client-session.ts';

export interface CompletionDependencies extends TargetDependencies {
  pipeline: Pipeline;
}

const NO_VALUES = { completion: { values: [] } };

/** Completions change with each keystroke, so they go straight to the server. */
export async function complete(
  deps: CompletionDependencies,
  { only, grant }: Access,
  { method, params }: Request,
  options: SendOptions & { caller: Caller },
): Promise<JsonObject> {
  if (!isObject(params.ref))
    throw new RpcFailure(INVALID_PARAMS, `${method} takes "ref" as an object`);
  let { ref } = params;
  let server = only;
  if (ref.type === 'ref/prompt') {
    const prompt = await locate(
      deps,
      only,
      'prompts',
      textParam(method, ref, 'name'),
      () => options.caller,
    );
    server = prompt.server;
    ref = { ...ref, name: prompt.name };
  }
  server ??= (
    await deps.directory.ownersOf(textParam(method, ref, 'uri'), grant, options.caller)
  )[0];
  if (server === undefined) return NO_VALUES;
  const tool = ref.type === 'ref/prompt' ? 'prompts/get' : 'resources/read';
  const channel = await deps.pipeline.channelFor({ grant, server, tool }, options.caller);

  const backend = deps.upstreams.get(server);
  // `/mcp` declares the completions capability for all servers, so answer with no values for a server that lacks it.
  const lacking =
    only === undefined && channel?.catalog && !channel.catalog.capabilities.completions;
  if (!channel || !backend || lacking) return NO_VALUES;
  return resultIn(
    backend.name,
    await ask(channel, { method, params: { ...params, ref } }, { ...options, repeatable: true }),
  );
}
