import type { ServerResponse } from 'node:http';
import {
  createMcpHandler,
  INVALID_REQUEST,
  isLegacyRequest,
  PARSE_ERROR,
  SUPPORTED_PROTOCOL_VERSIONS,
  type McpHttpHandler,
} from '@modelcontextprotocol/server';
import type { Audit } from '../../access/audit.ts';
import type { Authenticator } from '../../access/authenticator.ts';
import type { Settings } from '../../config/settings.ts';
import type { Operations } from '../../gateway/catalog/operations.ts';
import type { Subscriber } from '../../protocol/backend.ts';
import type { Grant } from '../../protocol/caller.ts';
import { LISTS } from '../../protocol/catalog.ts';
import { BATCH_METHOD, MAY_ASK, MODERN_REVISION } from '../../protocol/messages.ts';
import { faultyParamHeader, HEADER_MISMATCH } from '../../protocol/param-headers.ts';
import type { Tool } from '../../protocol/tool.ts';
import type { Clock } from '../../runtime/clock.ts';
import { Refusal } from '../../runtime/errors.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import type { CallHandler } from '../calls/call-handler.ts';
import type { PlainCall } from '../calls/plain-call.ts';
import { rpcRefusal } from '../refusal.ts';
import type { Access } from '../session/client-session.ts';
import type { EndpointRefusal, SessionFactory } from '../session/session-factory.ts';
import { ResourceSubscriptions, type SubscriptionDependencies } from '../session/subscriptions.ts';
import { readJson } from './body.ts';
import { CallResponse } from './call-response.ts';
import { handleLeniently } from './lenient.ts';
import { HttpSessions } from './sessions.ts';

const FORWARDED = [
  ...MAY_ASK,
  ...Object.values(LISTS).map(({ method }) => method),
  'completion/complete',
  'tasks/update',
  BATCH_METHOD,
];

export interface McpDependencies extends SubscriptionDependencies {
  operations: Operations;
  audit: Audit;
  settings: Settings;
  clock: Clock;
}

interface Route {
  legacy: HttpSessions;
  modern: McpHttpHandler;
  /** The plain calls of 2026-07-28 clients that are in flight. */
  openCalls: Set<CallHandler>;
  /** Shared by all of the route's `subscriptions/listen` streams. The SDK notifies only those that asked for the URI. */
  subscriber: Subscriber;
  stopBroadcasts(): void;
}

/** `/mcp` and `/mcp/SERVER` over Streamable HTTP, for clients of both eras. */
export class McpEndpoint {
  readonly #deps: McpDependencies;
  readonly #sessionFactory: SessionFactory;
  /** Keyed by token, so that no token can use another's session, and then by server. The key for `/mcp` is `undefined`. */
  readonly #routes = new Map<Grant, Map<string | undefined, Route>>();

  constructor(deps: McpDependencies, sessionFactory: SessionFactory, authenticator: Authenticator) {
    this.#deps = deps;
    this.#sessionFactory = sessionFactory;
    authenticator.on('revoked', (grant) => void this.#closeRoutesOf(grant));
  }

  async handle(request: Request, outgoing: ServerResponse, access: Access): Promise<Response> {
    const { grant } = access;
    // Before the body is read. Whether it holds a call, which counts against the rate, shows later.
    const refusal = this.#sessionFactory.refusalOf(access);
    if (refusal) return this.#refuse(grant, refusal, null);
    let parsedBody: unknown;
    try {
      parsedBody = request.method === 'POST' ? await readJson(request) : undefined;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.kind === 'oversized') this.#deps.audit.record('refusal', grant.name, error.message);
      return error.kind === 'oversized'
        ? rpcRefusal(413, INVALID_REQUEST, error.message)
        : rpcRefusal(400, PARSE_ERROR, error.message);
    }
    return handleLeniently(request, parsedBody, (own, body) =>
      this.#dispatch(own, body, outgoing, access),
    );
  }

  async #dispatch(
    request: Request,
    parsedBody: unknown,
    outgoing: ServerResponse,
    access: Access,
  ): Promise<Response> {
    const { only, grant } = access;
    const message = isObject(parsedBody) ? parsedBody : {};
    const refusal = this.#sessionFactory.refusalOf(access, message.method);
    if (refusal) return this.#refuse(grant, refusal, message.id);
    if (message.method === 'server/discover')
      await this.#sessionFactory.loadCatalog(this.#sessionFactory.sessionless(access));
    const route = this.#route(access);
    if (await isLegacyRequest(request, parsedBody))
      return route.legacy.handle(request, outgoing, parsedBody);

    const header =
      message.method === 'tools/call' && (await this.#faultyHeader(request, only, message.params));
    if (header) {
      return rpcRefusal(
        400,
        HEADER_MISMATCH,
        `The header ${header} is missing, or differs from the arguments`,
        message.id,
      );
    }
    if (message.method !== 'subscriptions/listen')
      return route.modern.fetch(request, { parsedBody });
    return this.#listen(request, access, message);
  }

  /** The fast path for a plain call. Returns false, having done nothing, if the call needs the full checks in `handle`. */
  takeCall(access: Access, call: PlainCall, outgoing: ServerResponse): boolean {
    const factory = this.#sessionFactory;
    const { headers } = outgoing.req;
    const version = headers['mcp-protocol-version'];
    if (factory.refusalOf(access, call.method)) return false;
    if (!call.envelope) {
      const sessions = this.#routes.get(access.grant)?.get(access.only)?.legacy;
      const supported =
        version === undefined || SUPPORTED_PROTOCOL_VERSIONS.includes(String(version));
      const session = supported && sessions?.get(String(headers['mcp-session-id']));
      if (session) void session.takeCall(call, outgoing);
      return Boolean(session);
    }
    const { name } = call.params;
    const agrees =
      version === MODERN_REVISION &&
      headers['mcp-method'] === call.method &&
      headers['mcp-name'] === name;
    const tool = agrees && typeof name === 'string' && this.#knownTool(access.only, name);
    const header = (own: string) => headers[own.toLowerCase()]?.toString();
    if (!tool || faultyParamHeader(tool.inputSchema, call.params.arguments, header)) return false;
    const response = new CallResponse(outgoing, this.#deps.clock);
    const calls = factory.callHandlerFor(factory.sessionless(access, call.envelope));
    // A 2026-07-28 client cancels by closing the connection, and its token may be revoked meanwhile.
    const open = this.#route(access).openCalls.add(calls);
    outgoing.on('close', () => (open.delete(calls), calls.close()));
    void calls.handle(call, response).then((answer) => response.end(answer, 'modern'));
    return true;
  }

  #knownTool(only: string | undefined, name: string): Tool | undefined {
    const { directory, operations } = this.#deps;
    const target = only === undefined ? directory.locateListed(name) : { server: only, name };
    return target && operations.listed(target.server, target.name)?.tool;
  }

  async close(): Promise<void> {
    for (const grant of this.#routes.keys()) await this.#closeRoutesOf(grant);
  }

  async #closeRoutesOf(grant: Grant): Promise<void> {
    const routes = this.#routes.get(grant);
    this.#routes.delete(grant);
    for (const route of routes?.values() ?? []) {
      route.stopBroadcasts();
      route.legacy.close();
      for (const calls of route.openCalls) calls.close();
      await route.modern.close();
    }
  }

  /** Maps a refusal to its HTTP status: 404 for a missing server, 403 if forbidden, and 429 if over the rate. */
  #refuse(grant: Grant, { error, refused, retryAfterMs }: EndpointRefusal, id: unknown): Response {
    if (refused === undefined) return rpcRefusal(404, INVALID_REQUEST, error.message);
    this.#deps.audit.record('refusal', grant.name, refused);
    if (retryAfterMs === undefined) return rpcRefusal(403, INVALID_REQUEST, error.message);
    const headers = { 'retry-after': String(Math.ceil(retryAfterMs / 1000)) };
    return Response.json({ jsonrpc: '2.0', id: id ?? null, error }, { status: 429, headers });
  }

  /** Subscribes upstream first, so that the acknowledgement lists only the subscriptions that are really in place. */
  async #listen(request: Request, access: Access, message: JsonObject): Promise<Response> {
    const { modern, subscriber } = this.#route(access);
    const subscriptions = new ResourceSubscriptions(this.#deps, access, subscriber);
    request.signal.addEventListener('abort', () => subscriptions.end());
    const parsedBody = await subscriptions.addListened(message);
    const response = await modern.fetch(request, { parsedBody });
    if (response.headers.get('content-type') !== 'text/event-stream') subscriptions.end();
    return response;
  }

  async #faultyHeader(
    request: Request,
    only: string | undefined,
    params: unknown,
  ): Promise<string | undefined> {
    if (!isObject(params) || typeof params.name !== 'string') return undefined;
    const { directory, operations } = this.#deps;
    const target =
      only === undefined
        ? await directory.locate('tools', params.name)
        : { server: only, name: params.name };
    const schema = target && operations.listed(target.server, target.name)?.tool.inputSchema;
    return faultyParamHeader(
      schema,
      params.arguments,
      (name) => request.headers.get(name) ?? undefined,
    );
  }

  #route(access: Access): Route {
    const routes = this.#routes.get(access.grant) ?? new Map<string | undefined, Route>();
    const known = routes.get(access.only);
    if (known) return known;
    const sessionFactory = this.#sessionFactory;
    const modern = createMcpHandler(
      ({ requestInfo }) => {
        const { server } = sessionFactory.serve(sessionFactory.sessionless(access));
        // An unknown method must get HTTP 404, which the SDK sends only if there is no fallback handler.
        if (!FORWARDED.includes(requestInfo?.headers.get('mcp-method') ?? ''))
          server.fallbackRequestHandler = undefined;
        return server;
      },
      { legacy: 'reject' },
    );
    const stopBroadcasts = sessionFactory.broadcaster.join({
      ...access,
      tell({ method }) {
        const list = (['tools', 'prompts', 'resources'] as const).find(
          (name) => method === `notifications/${name}/list_changed`,
        );
        if (list) modern.notify[`${list}Changed`]();
      },
    });
    const route: Route = {
      modern,
      openCalls: new Set(),
      stopBroadcasts,
      legacy: new HttpSessions(this.#deps, async (greeting) => {
        const session = sessionFactory.begin(
          { ...access, era: 'legacy', persistent: true },
          greeting,
        );
        await sessionFactory.loadCatalog(session);
        return sessionFactory.serve(session);
      }),
      subscriber: (_uri, subscribed) => modern.notify.resourceUpdated(subscribed),
    };
    this.#routes.set(access.grant, routes.set(access.only, route));
    return route;
  }
}
