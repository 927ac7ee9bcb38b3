import { randomUUID } from 'node:crypto';
import {
  isInitializeRequest,
  WebStandardStreamableHTTPServerTransport,
  type Server,
} from '@modelcontextprotocol/server';
import { LRUCache } from 'lru-cache';
import { cancelledBy } from '../messages.ts';
import { rpcRefusal } from './refusal.ts';

/** Few clients end their sessions, so the one unused for longest makes way at this many. */
const MAX_SESSIONS = 2000;

interface Session {
  server: Server;
  transport: WebStandardStreamableHTTPServerTransport;
}

/** The sessions of 2025-era clients on one route. Without one, no notification could reach them. */
export class Sessions {
  readonly #createServer: () => Server;
  readonly #open = new LRUCache<string, Session>({
    max: MAX_SESSIONS,
    disposeAfter: ({ server }) => void server.close(),
  });

  constructor(createServer: () => Server) {
    this.#createServer = createServer;
  }

  async handle(request: Request, parsedBody: unknown): Promise<Response> {
    if (isInitializeRequest(parsedBody))
      return (await this.#begin()).handleRequest(request, { parsedBody });
    const id = request.headers.get('mcp-session-id');
    if (id === null)
      return rpcRefusal(400, -32_000, 'No Mcp-Session-Id header: send initialize first');
    const session = this.#open.get(id);
    if (!session) return rpcRefusal(404, -32_001, 'Session not found: send initialize again');
    const response = await session.transport.handleRequest(request, { parsedBody });
    // A cancelled request gets no answer, so its stream would stay open for good.
    const cancelled = cancelledBy(parsedBody);
    if (cancelled !== undefined) session.transport.closeSSEStream(cancelled);
    return response;
  }

  close(): void {
    this.#open.clear();
  }

  async #begin(): Promise<WebStandardStreamableHTTPServerTransport> {
    const server = this.#createServer();
    const transport: WebStandardStreamableHTTPServerTransport =
      new WebStandardStreamableHTTPServerTransport({
        sessionIdGenerator: randomUUID,
        onsessioninitialized: (id) => void this.#open.set(id, { server, transport }),
        onsessionclosed: (id) => void this.#open.delete(id),
      });
    await server.connect(transport);
    return transport;
  }
}
