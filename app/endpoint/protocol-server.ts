import {
  INVALID_PARAMS,
  METHOD_NOT_FOUND,
  Server,
  type CallToolResult,
  type Result,
  type ServerCapabilities,
  type ServerContext,
} from '@modelcontextprotocol/server';
import type { Core } from '../core.ts';
import { messageOf } from '../errors.ts';
import type { Call } from '../gateway/call.ts';
import { isObject, type JsonObject } from '../json.ts';
import { PRODUCT } from '../product.ts';
import type { Catalog, ListName } from '../upstream/backend.ts';
import { LIST_NAMES, LISTS } from '../upstream/lists.ts';
import { argumentsParam, callFrom, textParam } from './requests.ts';
import { markedResult, RpcFailure, serverFailure } from './rpc.ts';

/**
 * One client's view of Larder: of every server, or with `only` of one. Requests go through the
 * fallback handler, because the SDK's typed handlers drop the fields that they do not know.
 */
export function createProtocolServer(
  core: Core,
  only: string | undefined,
  era: 'legacy' | 'modern',
): Server {
  const catalog = only === undefined ? undefined : core.upstreams.get(only)?.catalog;
  const server = new Server(PRODUCT, {
    capabilities: capabilitiesOf(catalog),
    instructions: catalog?.instructions,
  });

  async function list(name: ListName): Promise<Result> {
    const listed =
      only === undefined
        ? await core.directory.list(name)
        : await core.upstreams
            .get(only)
            ?.list(name)
            .catch((error: unknown) => {
              throw serverFailure(only, messageOf(error));
            });
    const { items = [], ...hints } = listed ?? {};
    return { [name]: items, ...hints };
  }

  async function locate(kind: 'tools' | 'prompts', name: string) {
    const target =
      only === undefined ? await core.directory.locate(kind, name) : { server: only, name };
    if (!target) throw new RpcFailure(INVALID_PARAMS, `Unknown ${kind.slice(0, -1)}: ${name}`);
    return target;
  }

  async function forward(call: Call): Promise<JsonObject> {
    const outcome = await core.gateway.call({ ...call, client: server.getClientVersion()?.name });
    const result = markedResult(call.server, outcome);
    if (era === 'legacy' && result.resultType === 'input_required') {
      throw serverFailure(
        call.server,
        'It asked for more input, which Larder cannot pass to a 2025-era client',
      );
    }
    if (only === undefined) core.directory.noteLinks(call.server, result);
    return result;
  }

  async function callTool(
    method: string,
    params: JsonObject,
    context: ServerContext,
  ): Promise<Result> {
    const args = argumentsParam(method, params);
    const { name, ...target } = await locate('tools', textParam(method, params, 'name'));
    const result = await forward({
      ...target,
      tool: name,
      arguments: args,
      ...callFrom(method, { ...params, name }, context),
    });
    if (era === 'modern') return result;
    // The 2025 protocol allows only an object as structured content, so the SDK wraps any other.
    const schema = core.operations.listed(target.server, name)?.tool.outputSchema;
    return server.projectCallToolResult(
      result as CallToolResult,
      isObject(schema) ? schema : undefined,
    );
  }

  async function getPrompt(
    method: string,
    params: JsonObject,
    context: ServerContext,
  ): Promise<Result> {
    const args = argumentsParam(method, params);
    const { name, ...target } = await locate('prompts', textParam(method, params, 'name'));
    return forward({
      ...target,
      tool: method,
      arguments: { name, arguments: args },
      ...callFrom(method, { ...params, name }, context),
    });
  }

  async function readResource(
    method: string,
    params: JsonObject,
    context: ServerContext,
  ): Promise<Result> {
    const uri = textParam(method, params, 'uri');
    const call = { tool: method, arguments: { uri }, ...callFrom(method, params, context) };
    let failure: unknown = new RpcFailure(INVALID_PARAMS, `Resource not found: ${uri}`, { uri });
    for (const owner of only === undefined ? await core.directory.ownersOf(uri) : [only]) {
      try {
        return await forward({ ...call, server: owner });
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }

  server.fallbackRequestHandler = async ({ method, params = {} }, context) => {
    if (method === 'tools/call') return callTool(method, params, context);
    if (method === 'prompts/get') return getPrompt(method, params, context);
    if (method === 'resources/read') return readResource(method, params, context);
    const name = LIST_NAMES.find((candidate) => LISTS[candidate].method === method);
    if (name) return list(name);
    throw new RpcFailure(METHOD_NOT_FOUND, `Method not found: ${method}`);
  };
  return server;
}

/** What one server offers, or everything where that is not known or there are several. */
function capabilitiesOf(catalog: Catalog | undefined): ServerCapabilities {
  const offered = (name: string) =>
    !catalog || catalog.capabilities[name] ? { listChanged: true } : undefined;
  return {
    tools: { listChanged: true },
    prompts: offered('prompts'),
    resources: offered('resources'),
  };
}
