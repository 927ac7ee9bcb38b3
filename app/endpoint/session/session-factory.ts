import { INVALID_REQUEST, type Server, type ServerContext } from '@modelcontextprotocol/server';
import { z } from 'zod';
import type { Admission, Rejection } from '../../gateway/routing/admission.ts';
import type { Subscriber } from '../../protocol/backend.ts';
import { greetingInEnvelope } from '../../protocol/greeting.ts';
import { CALL_METHODS } from '../../protocol/messages.ts';
import type { Greeting } from '../../protocol/session.ts';
import type { JsonObject } from '../../text/json.ts';
import type { Upstream } from '../../upstream/upstream.ts';
import { CallHandler } from '../calls/call-handler.ts';
import { InteractiveCalls, type InteractiveCallDependencies } from '../calls/interactive-calls.ts';
import { Tasks } from '../calls/tasks.ts';
import { Broadcaster, type BroadcastDependencies } from './broadcaster.ts';
import { ClientSession, type Access, type ClientOrigin } from './client-session.ts';
import { dispatch, type DispatchDependencies } from './dispatch.ts';
import { contextOf } from './request-context.ts';
import { SdkServer } from './sdk-server.ts';
import { serverInfoOfAll, serverInfoOfOne } from './server-info.ts';
import { ResourceSubscriptions } from './subscriptions.ts';

/** The 2025 protocol had these too, so the SDK takes them from a 2026-07-28 client only if each has a handler. */
const REUSED_METHODS = ['tasks/get', 'tasks/cancel'];

export interface SessionDependencies
  extends
    InteractiveCallDependencies,
    BroadcastDependencies,
    Omit<DispatchDependencies, 'interactiveCalls' | 'tasks'> {
  admission: Admission;
  /** A client may be started right after `connect` has moved its servers. */
  moved: { refresh(): void };
}

/** If `refused` is absent, the token was admitted, but the requested server does not exist or is disabled. */
export type EndpointRefusal = Pick<Rejection, 'error'> & Partial<Rejection>;

/** One client's MCP server, and what answers its plain calls. */
export interface ServedSession {
  session: ClientSession;
  server: Server;
  calls: CallHandler;
}

/** Creates each client's MCP server, however it has arrived: over HTTP or the local socket. */
export class SessionFactory {
  readonly #deps: SessionDependencies;
  readonly broadcaster: Broadcaster;
  readonly #callDeps: DispatchDependencies;
  readonly #open = new Set<ClientSession>();

  constructor(deps: SessionDependencies) {
    this.#deps = deps;
    this.broadcaster = new Broadcaster(deps);
    this.#callDeps = {
      ...deps,
      interactiveCalls: new InteractiveCalls(deps),
      tasks: new Tasks(deps.pipeline),
    };
    deps.upstreams.on('created', (name) => {
      // One instance starts, and lists the tools for all like it. That should be the one that is in use.
      for (const { origin, client } of [...this.#open].toSorted((a, b) => b.calledAt - a.calledAt))
        for (const upstream of this.#upstreamsOf(origin))
          if (upstream.name === name && upstream.isPerSession) void upstream.loadCatalog(client);
    });
  }

  /**
   * Why a connection, or a request of that method on it, is turned away before it is dispatched.
   * Admission comes first, so that a token is not told which servers exist.
   */
  refusalOf({ only, grant }: Access, method?: unknown): EndpointRefusal | undefined {
    const isCall = CALL_METHODS.includes(String(method));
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

  /** Makes a client's session. Its owner has to close it, unless it goes on to `serve`. */
  begin(origin: ClientOrigin, greeting: Greeting): ClientSession {
    if (origin.persistent) this.#deps.moved.refresh();
    return new ClientSession(origin, greeting);
  }

  /** Call before the handshake, whose response tells the client the servers' capabilities and instructions. */
  async loadCatalog({ origin, client }: Pick<ClientSession, 'origin' | 'client'>): Promise<void> {
    const upstreams = this.#upstreamsOf(origin);
    // For a bridge to a single server, wait for the whole start-up, as the client would if it ran that server itself.
    if (origin.only !== undefined && origin.location) await upstreams[0]?.loadCatalog(client);
    else await this.#deps.directory.loadCatalog(upstreams, client);
  }

  /** Whether the client has its own instance of its one server, and that speaks only the 2025 protocol. May start it. */
  async hasLegacyServer(session: ClientSession): Promise<boolean> {
    const { origin, client } = session;
    const upstream = origin.only === undefined ? undefined : this.#deps.upstreams.get(origin.only);
    if (!upstream?.isPerSession) return false;
    if (!upstream.catalogFor(client)) await this.loadCatalog(session);
    return upstream.isLegacyFor(client);
  }

  subscriptionsFor(access: Access, subscriber: Subscriber): ResourceSubscriptions {
    return new ResourceSubscriptions(this.#deps, access, subscriber);
  }

  /** For a 2026-07-28 client over HTTP, whose every request stands alone. */
  sessionless({ only, grant }: Access, envelope: JsonObject = {}): ClientSession {
    return new ClientSession(
      { only, grant, era: 'modern', persistent: false },
      greetingInEnvelope(envelope),
    );
  }

  callHandlerFor(session: ClientSession): CallHandler {
    return new CallHandler(this.#callDeps, session);
  }

  /** Gives a session its MCP server. Closing that closes the session. */
  serve(session: ClientSession): ServedSession {
    const { directory, backends } = this.#deps;
    const { origin, client } = session;
    const { only, grant, era, persistent } = origin;
    const server = new SdkServer(
      ...(only === undefined
        ? serverInfoOfAll(directory.allowedTo(grant), client)
        : serverInfoOfOne(backends.get(only), client)),
    );
    session.attach(server);
    const calls = this.callHandlerFor(session);
    const subscriptions = this.subscriptionsFor(origin, (uri) =>
      session.notify({ method: 'notifications/resources/updated', params: { uri } }),
    );

    // The SDK's typed handlers drop the members that they do not know, so requests go through the fallback.
    const handle = (method: string, params: JsonObject, context: ServerContext) =>
      dispatch(this.#callDeps, session, subscriptions, { method, params }, contextOf(context));
    server.fallbackRequestHandler = ({ method, params = {} }, context) =>
      handle(method, params, context);
    for (const method of era === 'modern' ? REUSED_METHODS : [])
      server.setRequestHandler(method, { params: z.looseObject({}) }, (params, context) =>
        handle(method, params, context),
      );
    if (era === 'legacy' && server.getCapabilities().logging) {
      server.setRequestHandler('logging/setLevel', ({ params: { level } }) => {
        session.logLevel = level;
        for (const upstream of this.#upstreamsOf(origin)) void upstream.wantLogs(client, level);
        return {};
      });
    }
    if (persistent) {
      this.#open.add(session);
      const leave = this.broadcaster.join({
        only,
        grant,
        tell: (notification) => session.notify(notification),
        owns: (name) => session.owns(name),
      });
      server.onclose = () => {
        this.#open.delete(session);
        leave();
        calls.close();
        subscriptions.end();
        session.close();
      };
    }
    return { session, server, calls };
  }

  /** A server that waits for its client belongs only to the sessions that ask for it by name. */
  #upstreamsOf({ only, grant }: Access): Upstream[] {
    return this.#deps.upstreams
      .all()
      .filter(({ name, waiting }) => (only === undefined ? !waiting : only === name))
      .filter(({ name }) => grant.allowsServer(name));
  }
}
