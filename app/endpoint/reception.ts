import {
  INVALID_PARAMS,
  METHOD_NOT_FOUND,
  Server,
  type Result,
  type ServerContext,
} from '@modelcontextprotocol/server';
import { STORE } from '../cache/stored.ts';
import type { Core } from '../core.ts';
import { messageOf, Refusal } from '../errors.ts';
import { RpcFailure, serverFailure } from '../gateway/results.ts';
import type { Era, ListName, Request } from '../upstream/backend.ts';
import { MAY_ASK } from '../upstream/exchange.ts';
import { LIST_NAMES, LISTS } from '../upstream/lists.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { Audience } from './audience.ts';
import { BATCH_METHOD, executeBatch } from './batch-method.ts';
import { serveCall } from './calls.ts';
import { complete } from './completion.ts';
import { Conversations } from './conversations.ts';
import { Following } from './following.ts';
import { greetingOfAll, greetingOfOne } from './greeting.ts';
import { RecentHits } from './recent-hits.ts';
import { textParam } from './requests.ts';
import { ShortPath } from './short-path.ts';
import { Visitor, type Access, type Arrival } from './visitor.ts';

/** Where one client is served. */
export interface Desk {
  server: Server;
  shortPath: ShortPath;
}

/** Gives each client its MCP server, however it has arrived: over HTTP or the local socket. */
export class Reception {
  readonly core: Core;
  readonly audience: Audience;
  readonly #conversations: Conversations;
  readonly #recentHits = new RecentHits();

  constructor(core: Core) {
    this.core = core;
    this.audience = new Audience(core);
    this.#conversations = new Conversations(core);
  }

  admits({ only, grant }: Access): boolean {
    return (
      only === undefined || (grant.allowsServer(only) && this.core.backends.get(only) !== undefined)
    );
  }

  /** Why the client cannot have what it has asked for, if it cannot. A token is not told which servers exist. */
  refusalOf({ only, grant }: Access): Refusal | undefined {
    if (only !== undefined && !grant.allowsServer(only)) {
      const denial = grant.denial(`use the server "${only}"`);
      this.core.audit.record('refusal', grant.name, denial.message);
      return denial;
    }
    const absence = this.#absenceOf(only);
    return absence === undefined ? undefined : new Refusal('missing', absence);
  }

  #absenceOf(only: string | undefined): string | undefined {
    const { backends, builtIns, settings } = this.core;
    if (only === undefined || backends.get(only)) return undefined;
    // It may have been added to config.json a moment ago.
    settings.reload();
    if (backends.get(only)) return undefined;
    const toolset = builtIns.known.find(({ name }) => name === only)?.toolset.name;
    if (toolset && Object.hasOwn(settings.config, toolset))
      return `${only} is off. Turn it on from the Servers screen, or with "${toolset}": {"enabled": true} in config.json`;
    return Object.hasOwn(settings.config.mcpServers, only)
      ? `The server "${only}" is disabled`
      : `Larder has no server named "${only}"`;
  }

  /** Call before a greeting, which tells the client of the servers' capabilities and instructions. */
  acquaint(access: Access, era: Era): Promise<void> {
    return this.core.directory.acquaint(this.#upstreamsOf(access), era);
  }

  /** Requests go through the fallback handler: the SDK's typed ones drop the fields that they do not know. */
  receive(arrival: Arrival): Desk {
    const { core } = this;
    const { only, grant, era, lasting } = arrival;
    const server = new Server(
      ...(only === undefined
        ? greetingOfAll(core.directory.allowedTo(grant))
        : greetingOfOne(core.backends.get(only)?.catalogFor(era))),
    );
    const visitor = new Visitor(server, arrival);
    const following = new Following(core, arrival, (uri) =>
      visitor.tell({ method: 'notifications/resources/updated', params: { uri } }),
    );

    const parts = { core, conversations: this.#conversations, server, visitor };
    const asText = { ...parts, takesText: true };
    const shortPath = new ShortPath(server, this.#recentHits, (request, occasion) =>
      serveCall(asText, request, occasion),
    );

    server.fallbackRequestHandler = async ({ method, params = {} }, context): Promise<Result> => {
      const request: Request = { method, params };
      const call = (own: Request) => serveCall(parts, own, context);
      if (MAY_ASK.includes(method)) return call(request);
      if (method === BATCH_METHOD && (only ?? STORE) === STORE && core.backends.get(STORE))
        return executeBatch(request, call);
      const list = LIST_NAMES.find((name) => LISTS[name].method === method);
      if (list && params.cursor)
        throw new RpcFailure(
          INVALID_PARAMS,
          'Larder gives each list whole, so this cursor is not one of its own',
        );
      if (list) return this.#list(visitor, list, context);
      const caller = visitor.callerIn(context);
      if (method === 'completion/complete')
        return complete(core, arrival, request, { caller, signal: context.mcpReq.signal });
      if (method === 'resources/subscribe' && era === 'legacy')
        await following.add(textParam(method, params, 'uri'), caller);
      else if (method === 'resources/unsubscribe' && era === 'legacy')
        following.remove(textParam(method, params, 'uri'));
      else throw new RpcFailure(METHOD_NOT_FOUND, `Method not found: ${method}`);
      return {};
    };
    if (era === 'legacy' && server.getCapabilities().logging) {
      server.setRequestHandler('logging/setLevel', ({ params: { level } }) => {
        visitor.logLevel = level;
        for (const upstream of this.#upstreamsOf(arrival)) void upstream.wantLogs(level);
        return {};
      });
    }
    if (lasting) {
      const leave = this.audience.join({
        only,
        grant,
        tell: (notification) => visitor.tell(notification),
      });
      server.onclose = () => {
        leave();
        shortPath.close();
        following.end();
        for (const upstream of core.upstreams.all()) upstream.lanes.release(visitor.id);
      };
    }
    return { server, shortPath };
  }

  async #list(visitor: Visitor, name: ListName, context: ServerContext): Promise<Result> {
    const { directory, backends } = this.core;
    const { only } = visitor.arrival;
    const caller = visitor.callerIn(context);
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

  #upstreamsOf({ only, grant }: Access): Upstream[] {
    return this.core.upstreams
      .all()
      .filter(({ name }) => (only ?? name) === name && grant.allowsServer(name));
  }
}
