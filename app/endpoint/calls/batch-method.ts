import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import type { BuiltIns } from '../../builtin/built-ins.ts';
import { BATCH } from '../../builtin/store/batch-tool.ts';
import { STORE } from '../../cache/store/value.ts';
import { RpcFailure } from '../../gateway/results.ts';
import type { Caller } from '../../protocol/caller.ts';
import type { Request } from '../../protocol/messages.ts';
import { traceContextOf } from '../../protocol/trace.ts';
import { messageOf } from '../../runtime/errors.ts';
import { parseObject, textsIn, type JsonObject } from '../../text/json.ts';
import type { ClientSession } from '../session/client-session.ts';
import type { RequestContext } from '../session/request-context.ts';
import { parsed } from './result-json.ts';
import { progressTo, serveCall, type CallDependencies } from './serve-call.ts';

/** do-memory-mcp's clients read the cause from `data.details`. */
const refusal = (why: string) => new RpcFailure(INVALID_PARAMS, why, { details: why });

/**
 * Serves `batch/execute` by running the `batch` tool: the method's parameters are the tool's arguments, and its result
 * is the tool's report. On `/mcp/SERVER` the batch uses that server's unprefixed tool names.
 */
export async function executeBatch(
  deps: CallDependencies & { builtIns: BuiltIns },
  session: ClientSession,
  request: Request,
  context: RequestContext,
): Promise<JsonObject> {
  const { _meta, ...args } = request.params;
  const { only = STORE, grant, era } = session.origin;
  if (only === STORE) {
    const params = { name: BATCH, arguments: args, _meta };
    const result = parsed(
      await serveCall(deps, session, { method: 'tools/call', params }, context),
    );
    // The batch needs input from the client. It continues when the client repeats the request with the answers.
    if (result.resultType === 'input_required') return result;
    const text = textsIn(result.content).at(-1) ?? '';
    if (result.isError) throw refusal(text);
    return parseObject(text);
  }

  // Run the tool directly. The token needs no access to `@store`, as each call in the batch is admitted separately.
  const tool = deps.builtIns.known.find(({ name }) => name === STORE)?.toolNamed(BATCH);
  const party = {
    only,
    grant,
    client: session.nameIn(context),
    traceContext: traceContextOf(request),
  };
  async function run(caller: Caller, signal: AbortSignal, round: Parameters<typeof progressTo>[0]) {
    try {
      const onProgress = progressTo(round);
      return (await tool?.run(args, { ...party, caller, signal, onProgress })) as JsonObject;
    } catch (error) {
      throw refusal(messageOf(error));
    }
  }
  if (era === 'legacy') return run(session.callerIn(context), context.signal, () => context);
  return deps.interactiveCalls.hold(
    context,
    () => [grant.name, only, args],
    (held) => run(session.callerIn(context, held), held.abort.signal, () => held.round),
  );
}
