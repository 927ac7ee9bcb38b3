import { Hono } from 'hono';
import { OWNER } from '../access/grant.ts';
import type { BuiltIns } from '../builtin/built-ins.ts';
import { offeredOnMcp } from '../gateway/catalog/directory.ts';
import type { Shaper } from '../gateway/shaping/shaper.ts';
import type { Backend, Backends } from '../protocol/backend.ts';
import type { Tokens } from '../telemetry/tokens/tokens.ts';
import type { JsonObject } from '../text/json.ts';
import type { Upstreams } from '../upstream/upstreams.ts';
import type { ContextView } from './contract.ts';

interface ContextCostDependencies {
  upstreams: Upstreams;
  builtIns: BuiltIns;
  backends: Backends;
  shaper: Shaper;
  tokens: Tokens;
}

export function contextCostRoutes(deps: ContextCostDependencies) {
  return new Hono().get('/', async (context) => context.json(await contextCostOf(deps)));
}

/**
 * Counts the tokens of the tool definitions as compact JSON. This is an estimate, as each client
 * formats them differently.
 */
async function contextCostOf({
  upstreams,
  builtIns,
  backends,
  shaper,
  tokens,
}: ContextCostDependencies): Promise<ContextView> {
  const toolsOf = (backend: Backend) =>
    shaper.toolsFor(backend, backend.catalog?.tools ?? [], OWNER);
  const onMcp = (backend: Backend) => offeredOnMcp(backend, 'tools', toolsOf(backend));
  const costOf = async (tools: JsonObject[]) => ({
    tools: tools.length,
    tokens: tools.length > 0 ? await tokens.count(JSON.stringify(tools)) : 0,
  });

  const servers = [
    ...upstreams.all().map(async (upstream) => ({
      name: upstream.name,
      tools: 0,
      ...(upstream.catalog && (await costOf(toolsOf(upstream)))),
    })),
    ...builtIns.known.map(async (server) => ({
      name: server.name,
      builtIn: server.switches,
      ...(await costOf(server.switches.enabled ? onMcp(server) : [])),
    })),
  ];
  return {
    servers: await Promise.all(servers),
    tokens: (await costOf(backends.all().flatMap(onMcp))).tokens,
  };
}
