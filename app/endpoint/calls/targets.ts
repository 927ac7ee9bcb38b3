import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import type { Call } from '../../gateway/call.ts';
import type { Directory } from '../../gateway/catalog/directory.ts';
import { CACHE_META_KEY, RpcFailure } from '../../gateway/results.ts';
import { isHidden } from '../../gateway/shaping/shaper.ts';
import type { Caller } from '../../protocol/caller.ts';
import { MAY_ASK, type Request } from '../../protocol/messages.ts';
import { isTaskMethod } from '../../protocol/tasks.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import type { Access } from '../session/client-session.ts';
import type { Tasks } from './tasks.ts';

export interface TargetDependencies {
  upstreams: Upstreams;
  directory: Directory;
  tasks: Tasks;
}

/** Limited because names are matched against patterns and kept in statistics. */
const MAX_NAME_CHARACTERS = 1000;

export type Target = Pick<Call, 'server' | 'tool' | 'arguments' | 'request' | 'mode'>;

/**
 * The servers to send a request to. A resource may have several, which are tried in turn. `caller` is needed
 * only where the server is not known at once.
 */
export async function targetsOf(
  deps: TargetDependencies,
  access: Access,
  { method, params: given }: Request,
  caller: () => Caller,
): Promise<Target[]> {
  const { only, grant } = access;
  const { params, mode } = forwardedParams(given);
  if (!MAY_ASK.includes(method)) {
    checkLength(method);
    const origin =
      isTaskMethod(method) &&
      deps.tasks.originOf(textParam(method, params, 'taskId'), access, caller());
    const { _meta, ...args } = params;
    const {
      server,
      tool,
      arguments: own,
    } = origin || { server: only ?? '', tool: method, arguments: args };
    return [{ server, tool, arguments: own, request: { method, params }, mode }];
  }
  if (method === 'resources/read') {
    const uri = textParam(method, params, 'uri');
    const servers =
      only === undefined ? await deps.directory.ownersOf(uri, grant, caller()) : [only];
    if (servers.length === 0)
      throw new RpcFailure(INVALID_PARAMS, `Resource not found: ${uri}`, { uri });
    return servers.map((server) => ({
      server,
      tool: method,
      arguments: { uri },
      request: { method, params },
      mode,
    }));
  }
  const args = params.arguments ?? {};
  if (!isObject(args))
    throw new RpcFailure(INVALID_PARAMS, `${method} takes "arguments" as an object`);
  const isTool = method === 'tools/call';
  const { server, name } = await locate(
    deps,
    only,
    isTool ? 'tools' : 'prompts',
    textParam(method, params, 'name'),
    caller,
  );
  const operation = isTool
    ? { tool: name, arguments: args }
    : { tool: method, arguments: { name, arguments: args } };
  return [{ server, ...operation, request: { method, params: { ...params, name } }, mode }];
}

export async function locate(
  deps: TargetDependencies,
  only: string | undefined,
  kind: 'tools' | 'prompts',
  name: string,
  caller: () => Caller,
) {
  checkLength(name);
  const target =
    only === undefined
      ? (kind === 'tools' &&
          (deps.directory.locateListed(name) ?? deps.directory.locateBare(name, caller()))) ||
        (await deps.directory.locate(kind, name, caller()))
      : kind === 'tools'
        ? deps.directory.locateAlone(only, name)
        : { server: only, name };
  if (!target) throw new RpcFailure(INVALID_PARAMS, `Unknown ${kind.slice(0, -1)}: ${name}`);
  const backend = deps.upstreams.get(target.server);
  if (kind === 'tools' && backend && isHidden(backend, target.name)) {
    throw new RpcFailure(INVALID_PARAMS, `The tool ${name} is hidden in Larder`);
  }
  return target;
}

export function textParam(method: string, params: JsonObject, name: string): string {
  const value = params[name];
  if (typeof value === 'string') return value;
  throw new RpcFailure(INVALID_PARAMS, `${method} takes "${name}" as text`);
}

/** The parameters to forward, without those meant for Larder: the cache mode and the progress token. */
function forwardedParams({
  _meta,
  ...params
}: JsonObject): Pick<Call, 'mode'> & { params: JsonObject } {
  const { progressToken: _token, [CACHE_META_KEY]: mode, ...meta } = isObject(_meta) ? _meta : {};
  if (mode !== undefined && mode !== 'refresh' && mode !== 'bypass') {
    throw new RpcFailure(
      INVALID_PARAMS,
      `_meta["${CACHE_META_KEY}"] must be "refresh" or "bypass"`,
    );
  }
  return { params: Object.keys(meta).length > 0 ? { ...params, _meta: meta } : params, mode };
}

function checkLength(name: string): void {
  if (name.length > MAX_NAME_CHARACTERS)
    throw new RpcFailure(INVALID_PARAMS, `A name has at most ${MAX_NAME_CHARACTERS} characters`);
}
