import {
  INVALID_PARAMS,
  INVALID_REQUEST,
  METHOD_NOT_FOUND,
  Server,
  type Result,
} from '@modelcontextprotocol/server';
import type { BuiltIns } from '../../builtin/built-ins.ts';
import { STORE } from '../../cache/stored.ts';
import { RpcFailure, serverFailure } from '../../gateway/results.ts';
import type { Admission, Rejection } from '../../gateway/routing/admission.ts';
import type { Backends } from '../../protocol/backend.ts';
import { LIST_NAMES, LISTS, type ListName } from '../../protocol/catalog.ts';
import { BATCH_METHOD, MAY_ASK, type Era, type Request } from '../../protocol/messages.ts';
import { messageOf } from '../../runtime/errors.ts';
import type { Subscriber } from '../../upstream/connection/subscribers.ts';
import type { Upstream } from '../../upstream/upstream.ts';
import { executeBatch } from '../calls/batch-method.ts';
import { CallHandler } from '../calls/call-handler.ts';
import { InteractiveCalls, type InteractiveCallDependencies } from '../calls/interactive-calls.ts';
import { parsed } from '../calls/result-json.ts';
import { serveCall, type CallDependencies } from '../calls/serve-call.ts';
import { textParam } from '../calls/targets.ts';
import { Broadcaster, type BroadcastDependencies } from './broadcaster.ts';
import { ClientSession, type Access, type ClientOrigin } from './client-session.ts';
import { complete, type CompletionDependencies } from './completion.ts';
import { contextOf, type RequestContext } from './request-context.ts';
import { serverInfoOfAll, serverInfoOfOne } from './server-info.ts';
import { ResourceSubscriptions, type SubscriptionDependencies } from './subscriptions.ts';

export interface SessionDependencies
  extends
    InteractiveCallDependencies,
    CompletionDependencies,
    BroadcastDependencies,
    SubscriptionDependencies {
  admission: Admission;
  builtIns: BuiltIns;
}

/** If `refused` is absent, the token was admitted, but the requested server does not exist or is disabled. */
export type EndpointRefusal = Pick<Rejection, 'error'> & Partial<Rejection>;

/** One client's MCP server, and what answers its plain calls. */
export interface ServedSession {
  server: Server;
  calls: CallHandler;
}

/** Creates each client's MCP server, however it has arrived: over HTTP or the local socket. */
export class SessionFactory {
  readonly #deps: SessionDependencies;
  readonly broadcaster: Broadcaster;
  readonly #callDeps: CallDependencies & { backends: Backends; builtIns: BuiltIns };

  constructor(deps: SessionDependencies) {
    this.#deps = deps;
    this.broadcaster = new Broadcaster(deps);
    this.#callDeps = { ...deps, interactiveCalls: new InteractiveCalls(deps) };
  }

  /**
   * Why a connection, or a request of that method on it, is turned away before it is dispatched.
   * Admission comes first, so that a token is not told which servers exist.
   */
  refusalOf({ only, grant }: Access, method?: unknown): EndpointRefusal | undefined {
    const isCall = [...MAY_ASK, BATCH_METHOD].includes(String(method));
    const rejection = this.#deps.admission.rejectionOf({ grant, server: only, isCall });
    if (rejection) return rejection;
    const message = this.#absenceOf(only);
    return message === undefined ? undefined : { error: { code: INVALID_REQUEST, message } };
  }

  #absenceOf(only: string | undefined): string | undefined {
    const { backends, builtIns, settings } = this.#deps;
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

  /** Call before the handshake, whose response tells the client the servers' capabilities and instructions. */
  async loadCatalog(origin: Access & Pick<ClientOrigin, 'location'>, era: Era): Promise<void> {
    const { only, location } = origin;
    const upstreams = this.#upstreamsOf(origin);
    // For a bridge to a single server, wait for the whole start-up, as the client would if it ran that server itself.
    if (only !== undefined && location) await upstreams[0]?.loadCatalog(era, location);
    else await this.#deps.directory.loadCatalog(upstreams, era, location);
  }

  subscriptionsFor(access: Access, subscriber: Subscriber): ResourceSubscriptions {
    return new ResourceSubscriptions(this.#deps, access, subscriber);
  }

  /** For a 2026-07-28 client's plain call over HTTP, which belongs to no session. */
  callHandlerFor({ only, grant }: Access): CallHandler {
    return new CallHandler(
      this.#callDeps,
      new ClientSession({ only, grant, era: 'modern', persistent: false }),
    );
  }

  /** Requests go through the fallback handler: the SDK's typed ones drop the fields that they do not know. */
  open(origin: ClientOrigin): ServedSession {
    const deps = this.#deps;
    const { only, grant, era, persistent } = origin;
    const server = new Server(
      ...(only === undefined
        ? serverInfoOfAll(deps.directory.allowedTo(grant))
        : serverInfoOfOne(deps.backends.get(only)?.catalogFor(era))),
    );
    const clientSession = new ClientSession(origin, server);
    const subscriptions = new ResourceSubscriptions(deps, origin, (uri) =>
      clientSession.tell({ method: 'notifications/resources/updated', params: { uri } }),
    );

    const calls = new CallHandler(this.#callDeps, clientSession);

    server.fallbackRequestHandler = async (
      { method, params = {} },
      sdkContext,
    ): Promise<Result> => {
      const request: Request = { method, params };
      const context = contextOf(sdkContext);
      if (MAY_ASK.includes(method))
        return parsed(await serveCall(this.#callDeps, clientSession, request, context));
      if (method === BATCH_METHOD && deps.backends.get(only ?? STORE))
        return executeBatch(this.#callDeps, clientSession, request, context);
      const list = LIST_NAMES.find((name) => LISTS[name].method === method);
      if (list && params.cursor)
        throw new RpcFailure(
          INVALID_PARAMS,
          'Larder gives each list whole, so this cursor is not one of its own',
        );
      if (list) return this.#list(clientSession, list, context);
      const caller = clientSession.callerIn(context);
      if (method === 'completion/complete')
        return complete(deps, origin, request, { caller, signal: context.signal });
      if (method === 'resources/subscribe' && era === 'legacy')
        await subscriptions.add(textParam(method, params, 'uri'), caller);
      else if (method === 'resources/unsubscribe' && era === 'legacy')
        subscriptions.remove(textParam(method, params, 'uri'));
      else throw new RpcFailure(METHOD_NOT_FOUND, `Method not found: ${method}`);
      return {};
    };
    if (era === 'legacy' && server.getCapabilities().logging) {
      server.setRequestHandler('logging/setLevel', ({ params: { level } }) => {
        clientSession.logLevel = level;
        for (const upstream of this.#upstreamsOf(origin)) void upstream.wantLogs(level);
        return {};
      });
    }
    if (persistent) {
      const leave = this.broadcaster.join({
        only,
        grant,
        tell: (notification) => clientSession.tell(notification),
      });
      server.onclose = () => {
        leave();
        calls.close();
        subscriptions.end();
        for (const upstream of deps.upstreams.all()) upstream.pool.release(clientSession.id);
      };
    }
    return { server, calls };
  }

  async #list(
    clientSession: ClientSession,
    name: ListName,
    context: RequestContext,
  ): Promise<Result> {
    const { directory, backends } = this.#deps;
    const { only } = clientSession.origin;
    const caller = clientSession.callerIn(context);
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
    return this.#deps.upstreams
      .all()
      .filter(({ name }) => (only ?? name) === name && grant.allowsServer(name));
  }
}
