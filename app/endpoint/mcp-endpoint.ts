import type { ServerResponse } from 'node:http';
import {
  createMcpHandler,
  INVALID_REQUEST,
  isLegacyRequest,
  PARSE_ERROR,
  type McpHttpHandler,
} from '@modelcontextprotocol/server';
import type { Doorkeeper } from '../access/doorkeeper.ts';
import type { Grant } from '../access/grant.ts';
import { Refusal } from '../errors.ts';
import { OVER_RATE } from '../gateway/admission.ts';
import { isObject, type JsonObject } from '../json.ts';
import { MAY_ASK } from '../upstream/exchange.ts';
import { LISTS } from '../upstream/lists.ts';
import { faultyParamHeader, HEADER_MISMATCH } from '../upstream/param-headers.ts';
import type { Subscriber } from '../upstream/subscribers.ts';
import { BATCH_METHOD } from './batch-method.ts';
import { readJson } from './body.ts';
import { Following } from './following.ts';
import type { Reception } from './reception.ts';
import { rpcRefusal } from './refusal.ts';
import { Sessions } from './sessions.ts';
import type { PlainCall } from './short-path.ts';
import type { Access } from './visitor.ts';

const FORWARDED = [
  ...MAY_ASK,
  ...Object.values(LISTS).map(({ method }) => method),
  'completion/complete',
  BATCH_METHOD,
];

interface Route {
  legacy: Sessions;
  modern: McpHttpHandler;
  /** One for all of the route's streams, among which the SDK picks those that asked. */
  subscriber: Subscriber;
  leaveAudience(): void;
}

/** `/mcp` and `/mcp/SERVER` over Streamable HTTP, for clients of both eras. */
export class McpEndpoint {
  readonly #reception: Reception;
  /** By token, so that none can use another's session, and then by server. `/mcp` is under `undefined`. */
  readonly #routes = new Map<Grant, Map<string | undefined, Route>>();

  constructor(reception: Reception, doorkeeper: Doorkeeper) {
    this.#reception = reception;
    doorkeeper.on('revoked', (grant) => void this.#closeRoutesOf(grant));
  }

  async handle(request: Request, outgoing: ServerResponse, access: Access): Promise<Response> {
    const { only, grant } = access;
    const refusal = this.#reception.refusalOf(access);
    if (refusal)
      return rpcRefusal(refusal.kind === 'forbidden' ? 403 : 404, INVALID_REQUEST, refusal.message);
    let parsedBody: unknown;
    try {
      parsedBody = request.method === 'POST' ? await readJson(request) : undefined;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.kind === 'oversized')
        this.#reception.core.audit.record('refusal', grant.name, error.message);
      return error.kind === 'oversized'
        ? rpcRefusal(413, INVALID_REQUEST, error.message)
        : rpcRefusal(400, PARSE_ERROR, error.message);
    }
    const message = isObject(parsedBody) ? parsedBody : {};
    const excess = this.#excess(grant, message);
    if (excess) return excess;
    if (message.method === 'initialize') await this.#reception.acquaint(access, 'legacy');
    if (message.method === 'server/discover') await this.#reception.acquaint(access, 'modern');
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

  /** Answers the call and says so, unless there is anything to refuse. */
  takeShort(access: Access, sessionId: string, call: PlainCall, outgoing: ServerResponse): boolean {
    const reception = this.#reception;
    const session = this.#routes.get(access.grant)?.get(access.only)?.legacy.get(sessionId);
    if (!session || !reception.admits(access) || reception.core.admission.excessOf(access.grant))
      return false;
    session.takeShort(call, outgoing);
    return true;
  }

  async close(): Promise<void> {
    for (const grant of this.#routes.keys()) await this.#closeRoutesOf(grant);
  }

  async #closeRoutesOf(grant: Grant): Promise<void> {
    const routes = this.#routes.get(grant);
    this.#routes.delete(grant);
    for (const route of routes?.values() ?? []) {
      route.leaveAudience();
      route.legacy.close();
      await route.modern.close();
    }
  }

  /** The gateway would refuse it too, but HTTP has a status and a header of its own for this. */
  #excess(grant: Grant, { id = null, method }: JsonObject): Response | undefined {
    const { admission, audit } = this.#reception.core;
    const excess = [...MAY_ASK, BATCH_METHOD].includes(String(method)) && admission.excessOf(grant);
    if (!excess) return undefined;
    audit.record('refusal', grant.name, OVER_RATE);
    const headers = { 'retry-after': String(Math.ceil(excess.waitMs / 1000)) };
    return Response.json({ jsonrpc: '2.0', id, error: excess.error }, { status: 429, headers });
  }

  /** The servers are subscribed to first, so that the acknowledgement is true when it is sent. */
  async #listen(request: Request, access: Access, message: JsonObject): Promise<Response> {
    const { modern, subscriber } = this.#route(access);
    const following = new Following(this.#reception.core, access, subscriber);
    request.signal.addEventListener('abort', () => following.end());
    const parsedBody = await following.addListened(message);
    const response = await modern.fetch(request, { parsedBody });
    if (response.headers.get('content-type') !== 'text/event-stream') following.end();
    return response;
  }

  async #faultyHeader(
    request: Request,
    only: string | undefined,
    params: unknown,
  ): Promise<string | undefined> {
    if (!isObject(params) || typeof params.name !== 'string') return undefined;
    const { directory, operations } = this.#reception.core;
    const target =
      only === undefined
        ? await directory.locate('tools', params.name)
        : { server: only, name: params.name };
    const schema = target && operations.listed(target.server, target.name)?.tool.inputSchema;
    return faultyParamHeader(schema, params.arguments, request.headers);
  }

  #route(access: Access): Route {
    const routes = this.#routes.get(access.grant) ?? new Map<string | undefined, Route>();
    const known = routes.get(access.only);
    if (known) return known;
    const reception = this.#reception;
    const modern = createMcpHandler(
      ({ requestInfo }) => {
        const { server } = reception.receive({ ...access, era: 'modern', lasting: false });
        // An unknown method must get HTTP 404, which the SDK sends only where nothing takes it.
        if (!FORWARDED.includes(requestInfo?.headers.get('mcp-method') ?? ''))
          server.fallbackRequestHandler = undefined;
        return server;
      },
      { legacy: 'reject' },
    );
    const leaveAudience = reception.audience.join({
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
      leaveAudience,
      legacy: new Sessions(reception.core, () =>
        reception.receive({ ...access, era: 'legacy', lasting: true }),
      ),
      subscriber: (_uri, subscribed) => modern.notify.resourceUpdated(subscribed),
    };
    this.#routes.set(access.grant, routes.set(access.only, route));
    return route;
  }
}
