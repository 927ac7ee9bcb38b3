import {
  INVALID_PARAMS,
  METHOD_NOT_FOUND,
  Server,
  type CallToolResult,
  type Result,
  type ServerContext,
} from '@modelcontextprotocol/server';
import type { Core } from '../core.ts';
import { messageOf } from '../errors.ts';
import type { Call } from '../gateway/call.ts';
import { isObject, type JsonObject } from '../json.ts';
import { PRODUCT } from '../product.ts';
import { CACHE_META_KEY, markedResult, RpcFailure, serverFailure } from './rpc.ts';

/**
 * One client's view of Larder: of every server, or with `only` of one. Requests go through the
 * fallback handler, because the SDK's typed handlers drop the fields that they do not know.
 */
export function createProtocolServer(
  core: Core,
  only: string | undefined,
  era: 'legacy' | 'modern',
): Server {
  const instructions = only && core.upstreams.get(only)?.catalog?.instructions;
  const server = new Server(PRODUCT, {
    capabilities: { tools: { listChanged: true } },
    instructions,
  });

  async function listTools(): Promise<Result> {
    if (only === undefined) return { tools: await core.directory.tools() };
    try {
      return { tools: (await core.upstreams.get(only)?.ready())?.tools ?? [] };
    } catch (error) {
      throw serverFailure(only, messageOf(error));
    }
  }

  async function callTool(params: JsonObject, context: ServerContext): Promise<Result> {
    const { name } = params;
    const args = params.arguments ?? {};
    if (typeof name !== 'string' || !isObject(args)) {
      throw new RpcFailure(
        INVALID_PARAMS,
        'tools/call takes a "name" as text and "arguments" as an object',
      );
    }
    const target =
      only === undefined ? await core.directory.locate(name) : { server: only, tool: name };
    if (!target) throw new RpcFailure(INVALID_PARAMS, `Unknown tool: ${name}`);

    const outcome = await core.gateway.call({
      ...target,
      arguments: args,
      request: {
        method: 'tools/call',
        params: forwardedParams({ ...params, name: target.tool }, context),
      },
      client: server.getClientVersion()?.name,
      signal: context.mcpReq.signal,
      onProgress: progressTo(context),
    });
    const result = markedResult(target.server, outcome);
    if (era === 'modern') return result;
    if (result.resultType === 'input_required') {
      throw serverFailure(
        target.server,
        'It asked for more input, which Larder cannot pass to a 2025-era client',
      );
    }
    // The 2025 protocol allows only an object as structured content, so the SDK wraps any other.
    const schema = core.operations.listed(target.server, target.tool)?.tool.outputSchema;
    return server.projectCallToolResult(
      result as CallToolResult,
      isObject(schema) ? schema : undefined,
    );
  }

  server.fallbackRequestHandler = async ({ method, params = {} }, context) => {
    if (method === 'tools/list') return listTools();
    if (method === 'tools/call') return callTool(params, context);
    throw new RpcFailure(METHOD_NOT_FOUND, `Method not found: ${method}`);
  };
  return server;
}

/** The client's parameters, less what is meant for Larder or what Larder does not offer. */
function forwardedParams(
  { _meta, task: _task, ...params }: JsonObject,
  { mcpReq }: ServerContext,
): JsonObject {
  const { progressToken: _token, [CACHE_META_KEY]: _mode, ...meta } = isObject(_meta) ? _meta : {};
  const requestState = mcpReq.requestState();
  return {
    ...params,
    ...(Object.keys(meta).length > 0 && { _meta: meta }),
    ...(mcpReq.inputResponses && { inputResponses: mcpReq.inputResponses }),
    ...(requestState !== undefined && { requestState }),
  };
}

function progressTo({ mcpReq }: ServerContext): Call['onProgress'] {
  const progressToken = mcpReq._meta?.progressToken;
  if (progressToken === undefined) return undefined;
  return (progress) => {
    // A client that has gone needs no progress.
    mcpReq
      .notify({ method: 'notifications/progress', params: { ...progress, progressToken } })
      .catch(() => {});
  };
}
