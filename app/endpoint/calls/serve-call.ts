import {
  INTERNAL_ERROR,
  ProtocolErrorCode,
  SERVER_INFO_META_KEY,
  type CallToolResult,
} from '@modelcontextprotocol/server';
import type { Call } from '../../gateway/call.ts';
import type { Operations } from '../../gateway/catalog/operations.ts';
import type { Pipeline } from '../../gateway/pipeline.ts';
import { markedResult, RpcFailure } from '../../gateway/results.ts';
import { inRounds } from '../../gateway/rounds.ts';
import type { Caller } from '../../protocol/caller.ts';
import type { Request } from '../../protocol/messages.ts';
import { taskCreatedBy } from '../../protocol/tasks.ts';
import { withTraceHeaders } from '../../protocol/trace.ts';
import { isObject, textsIn, type JsonObject } from '../../text/json.ts';
import type { ClientSession } from '../session/client-session.ts';
import type { RequestContext } from '../session/request-context.ts';
import type { Round } from './interactive-call.ts';
import type { InteractiveCalls } from './interactive-calls.ts';
import { ResultJson, resultJsonOf } from './result-json.ts';
import { targetsOf, type Target, type TargetDependencies } from './targets.ts';

type Party = Pick<Call, 'client' | 'signal' | 'onProgress'> & { caller: Caller };

export interface CallDependencies extends TargetDependencies {
  pipeline: Pipeline;
  operations: Operations;
  interactiveCalls: InteractiveCalls;
}

/**
 * Passes a request to the pipeline, and relays the server's questions in the form
 * that the client's era expects. The result may be a `ResultJson`.
 */
export async function serveCall(
  deps: CallDependencies,
  session: ClientSession,
  request: Request,
  context: RequestContext,
): Promise<JsonObject> {
  const { grant, era, only } = session.origin;
  const client = session.nameIn(context);
  const targets = await targetsOf(
    deps,
    session.origin,
    withTraceHeaders(request, context.header),
    () => session.callerIn(context),
  );
  const notesLinks = only === undefined;

  if (era === 'modern') {
    const { inputResponses, requestState } = context;
    const about = () => [
      grant.name,
      ...targets.map((target) => [target.server, target.tool, target.arguments]),
    ];
    return deps.interactiveCalls.hold(context, about, (interactive) =>
      forward(deps, targets, { inputResponses, requestState }, notesLinks, {
        client,
        caller: session.callerIn(context, interactive),
        signal: interactive.abort.signal,
        onProgress: progressTo(() => interactive.round),
      }).catch((error: unknown) => {
        throw inModernTerms(error);
      }),
    );
  }

  const caller = session.callerIn(context);
  const party = { client, caller, signal: context.signal, onProgress: progressTo(() => context) };
  const result = withoutServerInfo(
    await inRounds(caller, context.signal, (retry) =>
      forward(deps, targets, retry, notesLinks, party),
    ),
  );
  const [target] = targets;
  if (request.method !== 'tools/call' || !target || result instanceof ResultJson) return result;
  const schema = outputSchemaOf(deps, target);
  // Many servers write null for a member that they do not have. It is a value only if the tool's schema says so.
  const { structuredContent, ...unstructured } = result;
  if (structuredContent === null && (!isObject(schema) || schema.type === 'object'))
    return unstructured;
  // The 2025 protocol allows only an object as structured content, so the SDK wraps any other.
  return (
    session.server?.projectCallToolResult(
      result as CallToolResult,
      isObject(schema) ? schema : undefined,
    ) ?? result
  );
}

/** On `/mcp`, `notesLinks` has the directory remember which server each resource in a result is from. */
async function forward(
  deps: CallDependencies,
  targets: Target[],
  retry: JsonObject,
  notesLinks: boolean,
  { caller, client, signal, onProgress }: Party,
): Promise<JsonObject> {
  let failure: unknown;
  for (const target of targets) {
    const { server, tool, mode } = target;
    const { method, params } = target.request;
    const request = { method, params: { ...params, ...retry } };
    try {
      const outcome = await deps.pipeline.call({
        server,
        tool,
        arguments: target.arguments,
        request,
        mode,
        caller,
        client,
        signal,
        onProgress,
        forClient: true,
      });
      const json =
        method === 'tools/call'
          ? resultJsonOf(outcome, outputSchemaOf(deps, target), notesLinks)
          : undefined;
      const result = json ?? markedResult(server, outcome);
      const taskId = json ? undefined : taskCreatedBy(result);
      if (taskId !== undefined) deps.tasks.note(taskId, target, caller);
      if (notesLinks)
        deps.directory.noteLinks(server, request, json ? { _meta: json.meta } : result);
      return result;
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

/** A 2026-07-28 server names itself in each result. A 2025-era client was told in its handshake. */
function withoutServerInfo(result: JsonObject): JsonObject {
  const given = result instanceof ResultJson ? result.meta : result._meta;
  if (!isObject(given) || !(SERVER_INFO_META_KEY in given)) return result;
  const { [SERVER_INFO_META_KEY]: _info, ...meta } = given;
  return result instanceof ResultJson
    ? new ResultJson(result.head, meta)
    : { ...result, _meta: meta };
}

function outputSchemaOf({ operations }: CallDependencies, { server, tool }: Target): unknown {
  return operations.listed(server, tool)?.tool.outputSchema;
}

/** The 2026-07-28 protocol has no `UrlElicitationRequired` error, so turn it into a plain error that gives the URLs. */
function inModernTerms(error: unknown): unknown {
  if (!(error instanceof RpcFailure) || error.code !== ProtocolErrorCode.UrlElicitationRequired)
    return error;
  const pages = textsIn(error.data).filter((text) => /^https?:/.test(text));
  return new RpcFailure(
    INTERNAL_ERROR,
    `${error.message} (open ${pages.join(' and ')}, then call again)`,
    error.data,
  );
}

/**
 * Forwards progress under the progress token of the client's current request. A failure to send is ignored, as it means
 * that the client has gone.
 */
export function progressTo(round: () => Round): Call['onProgress'] {
  if (round().progressToken === undefined) return undefined;
  return (progress) => {
    const progressToken = round().progressToken;
    if (progressToken === undefined) return;
    round()
      .notify({ method: 'notifications/progress', params: { ...progress, progressToken } })
      .catch(() => {});
  };
}
