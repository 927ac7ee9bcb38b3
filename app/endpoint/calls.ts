import {
  INTERNAL_ERROR,
  ProtocolErrorCode,
  type CallToolResult,
  type Server,
} from '@modelcontextprotocol/server';
import type { Core } from '../core.ts';
import type { Call } from '../gateway/call.ts';
import { inRounds } from '../gateway/rounds.ts';
import { markedResult, RpcFailure } from '../gateway/results.ts';
import { isObject, textsIn, type JsonObject } from '../json.ts';
import { withTraceHeaders } from '../telemetry/trace.ts';
import type { Request } from '../upstream/backend.ts';
import type { Leg } from './conversation.ts';
import type { Conversations } from './conversations.ts';
import { targetsOf, type Target } from './requests.ts';
import { StoredText, storedTextOf } from './stored-text.ts';
import type { Occasion, Visitor } from './visitor.ts';

type Party = Pick<Call, 'caller' | 'client' | 'signal' | 'onProgress'>;

interface Parts {
  core: Core;
  conversations: Conversations;
  server: Server;
  visitor: Visitor;
  /** A hit may come back as a `StoredText`. */
  takesText?: boolean;
}

/** Takes a request for a tool, a prompt or a resource to the gateway, in the way of the client's era. */
export async function serveCall(
  parts: Parts,
  request: Request,
  context: Occasion,
): Promise<JsonObject> {
  const { core, visitor } = parts;
  const { mcpReq } = context;
  const { grant, era } = visitor.arrival;
  const client = visitor.nameIn(context);
  const targets = await targetsOf(
    core,
    visitor.arrival,
    withTraceHeaders(request, context.http?.req?.headers),
  );

  if (era === 'modern') {
    const retry = { inputResponses: mcpReq.inputResponses, requestState: mcpReq.requestState() };
    const about = [
      grant.name,
      ...targets.map((target) => [target.server, target.tool, target.arguments]),
    ];
    return parts.conversations.hold(mcpReq, about, (conversation) =>
      forward(parts, targets, retry, {
        client,
        caller: visitor.callerIn(context, conversation),
        signal: conversation.abort.signal,
        onProgress: progressTo(() => conversation.leg),
      }).catch((error: unknown) => {
        throw inModernTerms(error);
      }),
    );
  }

  const caller = visitor.callerIn(context);
  const party = { client, caller, signal: mcpReq.signal, onProgress: progressTo(() => mcpReq) };
  const result = await inRounds(caller, mcpReq.signal, (retry) =>
    forward(parts, targets, retry, party),
  );
  const [target] = targets;
  if (request.method !== 'tools/call' || !target || result instanceof StoredText) return result;
  // The 2025 protocol allows only an object as structured content, so the SDK wraps any other.
  const schema = outputSchemaOf(core, target);
  return parts.server.projectCallToolResult(
    result as CallToolResult,
    isObject(schema) ? schema : undefined,
  );
}

async function forward(
  { core, visitor, takesText }: Parts,
  targets: Target[],
  retry: JsonObject,
  { caller, client, signal, onProgress }: Party,
): Promise<JsonObject> {
  let failure: unknown;
  for (const target of targets) {
    const { server, tool, mode } = target;
    const request = {
      method: target.request.method,
      params: { ...target.request.params, ...retry },
    };
    try {
      const outcome = await core.gateway.call({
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
      const stored = takesText && storedTextOf(outcome, outputSchemaOf(core, target));
      if (stored) return stored;
      const result = markedResult(server, outcome);
      if (visitor.arrival.only === undefined)
        core.directory.noteLinks(target.server, request, result);
      return result;
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

function outputSchemaOf({ operations }: Core, { server, tool }: Target): unknown {
  return operations.listed(server, tool)?.tool.outputSchema;
}

/** The 2026-07-28 protocol has withdrawn the error by which a server sends the person to a web page. */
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

/** Under the token of the request that is waiting now. A client that has gone needs no progress. */
function progressTo(leg: () => Leg): Call['onProgress'] {
  if (leg()._meta?.progressToken === undefined) return undefined;
  return (progress) => {
    const progressToken = leg()._meta?.progressToken;
    if (progressToken === undefined) return;
    leg()
      .notify({ method: 'notifications/progress', params: { ...progress, progressToken } })
      .catch(() => {});
  };
}
