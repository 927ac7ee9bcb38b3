import {
  INVALID_PARAMS,
  METHOD_NOT_FOUND,
  SERVER_INFO_META_KEY,
  type Result,
} from '@modelcontextprotocol/server';
import type { BuiltIns } from '../../builtin/built-ins.ts';
import { STORE } from '../../cache/store/value.ts';
import { RpcFailure, serverFailure } from '../../gateway/results.ts';
import type { Backends } from '../../protocol/backend.ts';
import { LIST_NAMES, LISTS, type ListName } from '../../protocol/catalog.ts';
import { BATCH_METHOD, MAY_ASK, type Request } from '../../protocol/messages.ts';
import { isTaskMethod } from '../../protocol/tasks.ts';
import { messageOf } from '../../runtime/errors.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { executeBatch } from '../calls/batch-method.ts';
import { parsed } from '../calls/result-json.ts';
import { serveCall, type CallDependencies } from '../calls/serve-call.ts';
import { textParam } from '../calls/targets.ts';
import type { ClientSession } from './client-session.ts';
import { complete } from './completion.ts';
import type { RequestContext } from './request-context.ts';
import type { ResourceSubscriptions } from './subscriptions.ts';

export interface DispatchDependencies extends CallDependencies {
  backends: Backends;
  builtIns: BuiltIns;
}

/** The SDK adds `serverInfo` to each 2026-07-28 result that has none. This value counts as one, and is left out of JSON. */
const NO_SERVER_INFO = { toJSON() {} };

/** Answers each request of a client that the MCP SDK does not answer itself. */
export async function dispatch(
  deps: DispatchDependencies,
  session: ClientSession,
  subscriptions: ResourceSubscriptions,
  request: Request,
  context: RequestContext,
): Promise<Result> {
  const { origin } = session;
  const { only, era } = origin;
  const { method, params } = request;
  const list = LIST_NAMES.find((name) => LISTS[name].method === method);
  if (list && params.cursor)
    throw new RpcFailure(
      INVALID_PARAMS,
      'Larder gives each list whole, so this cursor is not one of its own',
    );
  if (list) return listOf(deps, session, list, context);
  if (method === BATCH_METHOD && deps.backends.get(only ?? STORE))
    return executeBatch(deps, session, request, context);
  if (method === 'tasks/list') return deps.tasks.list(origin, session.callerIn(context));
  if (method === 'resources/subscribe' && era === 'legacy') {
    await subscriptions.add(textParam(method, params, 'uri'), session.callerIn(context));
    return {};
  }
  if (method === 'resources/unsubscribe' && era === 'legacy') {
    subscriptions.remove(textParam(method, params, 'uri'));
    return {};
  }

  // Any other request can go only to the client's own instance of the one server that it is connected to.
  const isForwarded =
    MAY_ASK.includes(method) || isTaskMethod(method) || (only !== undefined && session.owns(only));
  if (!isForwarded && method !== 'completion/complete')
    throw new RpcFailure(METHOD_NOT_FOUND, `Method not found: ${method}`);
  const result =
    method === 'completion/complete'
      ? await complete(deps, origin, request, {
          caller: session.callerIn(context),
          signal: context.signal,
        })
      : parsed(await serveCall(deps, session, request, context));
  const meta: JsonObject = isObject(result._meta) ? result._meta : {};
  return era === 'modern'
    ? { ...result, _meta: { [SERVER_INFO_META_KEY]: NO_SERVER_INFO, ...meta } as JsonObject }
    : result;
}

async function listOf(
  { directory, backends }: DispatchDependencies,
  session: ClientSession,
  name: ListName,
  context: RequestContext,
): Promise<Result> {
  const { only } = session.origin;
  const caller = session.callerIn(context);
  try {
    const backend = only === undefined ? undefined : backends.get(only);
    if (only !== undefined && !backend) return { [name]: [] };
    const { items, ...hints } = await (backend
      ? directory.listAlone(backend, name, caller)
      : directory.list(name, caller));
    return { [name]: items, ...hints };
  } catch (error) {
    throw only === undefined ? error : serverFailure(only, messageOf(error));
  }
}
