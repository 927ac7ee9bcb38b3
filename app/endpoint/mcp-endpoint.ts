import {
  createMcpHandler,
  INVALID_REQUEST,
  isLegacyRequest,
  PARSE_ERROR,
  type McpHttpHandler,
} from '@modelcontextprotocol/server';
import { Refusal } from '../errors.ts';
import { isObject, type JsonObject } from '../json.ts';
import { MAY_ASK } from '../upstream/exchange.ts';
import { LISTS } from '../upstream/lists.ts';
import { faultyParamHeader } from '../upstream/param-headers.ts';
import type { Subscriber } from '../upstream/subscribers.ts';
import { BATCH_METHOD } from './batch-method.ts';
import { readJson } from './body.ts';
import { Following } from './following.ts';
import type { Reception } from './reception.ts';
import { rpcRefusal } from './refusal.ts';
import { Sessions } from './sessions.ts';

const HEADER_MISMATCH = -32_020;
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
}

/** `/mcp` and `/mcp/SERVER` over Streamable HTTP, for clients of both eras. */
export class McpEndpoint {
  readonly #reception: Reception;
  /** By server. `/mcp` is under `undefined`. */
  readonly #routes = new Map<string | undefined, Route>();

  constructor(reception: Reception) {
    this.#reception = reception;
  }

  async handle(request: Request, only: string | undefined): Promise<Response> {
    const absence = this.#reception.absenceOf(only);
    if (absence) return rpcRefusal(404, INVALID_REQUEST, absence);
    let parsedBody: unknown;
    try {
      parsedBody = request.method === 'POST' ? await readJson(request) : undefined;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return error.kind === 'oversized'
        ? rpcRefusal(413, INVALID_REQUEST, error.message)
        : rpcRefusal(400, PARSE_ERROR, error.message);
    }
    const message = isObject(parsedBody) ? parsedBody : {};
    if (message.method === 'initialize') await this.#reception.acquaint(only, 'legacy');
    if (message.method === 'server/discover') await this.#reception.acquaint(only, 'modern');
    const route = this.#route(only);
    if (await isLegacyRequest(request, parsedBody)) return route.legacy.handle(request, parsedBody);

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
    return this.#listen(request, only, message);
  }

  async close(): Promise<void> {
    for (const { legacy, modern } of this.#routes.values()) {
      legacy.close();
      await modern.close();
    }
  }

  /** The servers are subscribed to first, so that the acknowledgement is true when it is sent. */
  async #listen(
    request: Request,
    only: string | undefined,
    message: JsonObject,
  ): Promise<Response> {
    const { modern, subscriber } = this.#route(only);
    const following = new Following(this.#reception.core, only, subscriber);
    request.signal.addEventListener('abort', () => following.end());
    await following.addListened(message.params);
    const response = await modern.fetch(request, { parsedBody: message });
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

  #route(only: string | undefined): Route {
    const known = this.#routes.get(only);
    if (known) return known;
    const reception = this.#reception;
    const modern = createMcpHandler(
      ({ requestInfo }) => {
        const server = reception.receive({ only, era: 'modern', lasting: false });
        // An unknown method must get HTTP 404, which the SDK sends only where nothing takes it.
        if (!FORWARDED.includes(requestInfo?.headers.get('mcp-method') ?? ''))
          server.fallbackRequestHandler = undefined;
        return server;
      },
      { legacy: 'reject' },
    );
    reception.audience.join({
      only,
      tell({ method }) {
        const list = (['tools', 'prompts', 'resources'] as const).find(
          (name) => method === `notifications/${name}/list_changed`,
        );
        if (list) modern.notify[`${list}Changed`]();
      },
    });
    const route: Route = {
      modern,
      legacy: new Sessions(() => reception.receive({ only, era: 'legacy', lasting: true })),
      subscriber: (_uri, subscribed) => modern.notify.resourceUpdated(subscribed),
    };
    this.#routes.set(only, route);
    return route;
  }
}
