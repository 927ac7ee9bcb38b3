import {
  createMcpHandler,
  INVALID_REQUEST,
  isLegacyRequest,
  PARSE_ERROR,
  type McpHttpHandler,
} from '@modelcontextprotocol/server';
import { waitAtMost } from '../clock.ts';
import type { Core } from '../core.ts';
import { Refusal } from '../errors.ts';
import { LISTING_WAIT_MS } from '../gateway/directory.ts';
import { isObject } from '../json.ts';
import type { ListName } from '../upstream/backend.ts';
import { LISTS } from '../upstream/lists.ts';
import { readJson } from './body.ts';
import { createProtocolServer } from './protocol-server.ts';
import { rpcRefusal } from './rpc.ts';
import { Sessions } from './sessions.ts';

type Announced = (typeof LISTS)[ListName]['capability'];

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
    const changed = (server: string, list: Announced) => {
      this.#announce(undefined, list);
      this.#announce(server, list);
    };
    core.upstreams.on('catalog', (server) => changed(server, 'tools'));
    core.upstreams.on('announced', (server, announcement) => {
      if ('list' in announcement) changed(server, announcement.list);
    });
    core.upstreams.on('reset', (server) => {
      changed(server, 'prompts');
      changed(server, 'resources');
    });
    core.directory.on('arrived', (name) => this.#announce(undefined, LISTS[name].capability));
  }

  async handle(request: Request, server: string | undefined): Promise<Response> {
    const upstream = server === undefined ? undefined : this.#core.upstreams.get(server);
    if (server !== undefined && !upstream) {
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
    // The greeting tells the client of the server's capabilities and instructions.
    if (upstream && !upstream.catalog && isGreeting(parsedBody)) {
      await waitAtMost(this.#core.clock, LISTING_WAIT_MS, upstream.ready());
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

  #announce(server: string | undefined, list: Announced): void {
    const route = this.#routes.get(server);
    route?.modern.notify[`${list}Changed`]();
    // A session whose client has gone cannot be told, and need not be.
    for (const session of route?.legacy.servers() ?? [])
      session.notification({ method: `notifications/${list}/list_changed` }).catch(() => {});
  }
}

function isGreeting(body: unknown): boolean {
  return isObject(body) && (body.method === 'initialize' || body.method === 'server/discover');
}
