import {
  createMcpHandler,
  INVALID_REQUEST,
  isLegacyRequest,
  PARSE_ERROR,
  type McpHttpHandler,
} from '@modelcontextprotocol/server';
import type { Core } from '../core.ts';
import { Refusal } from '../errors.ts';
import { readJson } from './body.ts';
import { createProtocolServer } from './protocol-server.ts';
import { rpcRefusal } from './rpc.ts';
import { Sessions } from './sessions.ts';

interface Route {
  legacy: Sessions;
  modern: McpHttpHandler;
}

/** `/mcp` and `/mcp/SERVER` over Streamable HTTP, for clients of both eras. */
export class McpEndpoint {
  readonly #core: Core;
  /** By server. `/mcp` is under `undefined`. */
  readonly #routes = new Map<string | undefined, Route>();

  constructor(core: Core) {
    this.#core = core;
    core.upstreams.on('catalog', (server) => {
      this.#announceTools(undefined);
      this.#announceTools(server);
    });
  }

  async handle(request: Request, server: string | undefined): Promise<Response> {
    if (server !== undefined && !this.#core.upstreams.get(server)) {
      const known = Object.hasOwn(this.#core.settings.config.mcpServers, server);
      const message = known
        ? `The server "${server}" is disabled`
        : `Larder has no server named "${server}"`;
      return rpcRefusal(404, INVALID_REQUEST, message);
    }
    let parsedBody: unknown;
    try {
      parsedBody = request.method === 'POST' ? await readJson(request) : undefined;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return error.kind === 'oversized'
        ? rpcRefusal(413, INVALID_REQUEST, error.message)
        : rpcRefusal(400, PARSE_ERROR, error.message);
    }
    const route = this.#route(server);
    return (await isLegacyRequest(request, parsedBody))
      ? route.legacy.handle(request, parsedBody)
      : route.modern.fetch(request, { parsedBody });
  }

  async close(): Promise<void> {
    for (const { legacy, modern } of this.#routes.values()) {
      legacy.close();
      await modern.close();
    }
  }

  #route(server: string | undefined): Route {
    const route = this.#routes.get(server) ?? {
      legacy: new Sessions(() => createProtocolServer(this.#core, server, 'legacy')),
      modern: createMcpHandler(() => createProtocolServer(this.#core, server, 'modern'), {
        legacy: 'reject',
      }),
    };
    this.#routes.set(server, route);
    return route;
  }

  #announceTools(server: string | undefined): void {
    const route = this.#routes.get(server);
    route?.modern.notify.toolsChanged();
    // A session whose client has gone cannot be told, and need not be.
    for (const session of route?.legacy.servers() ?? [])
      session.sendToolListChanged().catch(() => {});
  }
}
