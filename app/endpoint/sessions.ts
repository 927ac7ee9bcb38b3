import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import {
  isInitializeRequest,
  WebStandardStreamableHTTPServerTransport,
  type Server,
} from '@modelcontextprotocol/server';
import { LRUCache } from 'lru-cache';
import type { Core } from '../core.ts';
import { cancelledBy } from '../messages.ts';
import { rpcRefusal } from './refusal.ts';

/** Few clients end their sessions, so the one unused for longest makes way at this many. */
const MAX_SESSIONS = 2000;

interface Session {
  server: Server;
  transport: WebStandardStreamableHTTPServerTransport;
  /** How many of its requests and streams are open. */
  open: number;
  usedAt: number;
  cancelTimer(): void;
}

/** The sessions of 2025-era clients on one route. Without one, no notification could reach them. */
export class Sessions {
  readonly #core: Core;
  readonly #createServer: () => Server;
  readonly #open = new LRUCache<string, Session>({
    max: MAX_SESSIONS,
    disposeAfter(session) {
      session.cancelTimer();
      void session.server.close();
    },
  });

  constructor(core: Core, createServer: () => Server) {
    this.#core = core;
    this.#createServer = createServer;
  }

  async handle(request: Request, outgoing: ServerResponse, parsedBody: unknown): Promise<Response> {
    if (isInitializeRequest(parsedBody))
      return (await this.#begin()).handleRequest(request, { parsedBody });
    const id = request.headers.get('mcp-session-id');
    if (id === null)
      return rpcRefusal(400, -32_000, 'No Mcp-Session-Id header: send initialize first');
    const session = this.#open.get(id);
    if (!session) return rpcRefusal(404, -32_001, 'Session not found: send initialize again');
    this.#use(session, outgoing);
    const response = await session.transport.handleRequest(request, { parsedBody });
    // A cancelled request gets no answer, so its stream would stay open for good.
    const cancelled = cancelledBy(parsedBody);
    if (cancelled !== undefined) session.transport.closeSSEStream(cancelled);
    return response;
  }

  close(): void {
    this.#open.clear();
  }

  #use(session: Session, outgoing: ServerResponse): void {
    if (outgoing.closed) return;
    session.open++;
    outgoing.once('close', () => {
      session.open--;
      session.usedAt = this.#core.clock.steady();
    });
  }

  #reapWhenIdle(id: string, session: Session): void {
    const { clock, settings } = this.#core;
    const idleMs = session.open > 0 ? 0 : clock.steady() - session.usedAt;
    const leftMs = settings.config.security.idleSession * 1000 - idleMs;
    if (leftMs <= 0) this.#open.delete(id);
    else session.cancelTimer = clock.after(leftMs, () => this.#reapWhenIdle(id, session));
  }

  async #begin(): Promise<WebStandardStreamableHTTPServerTransport> {
    const server = this.#createServer();
    const transport: WebStandardStreamableHTTPServerTransport =
      new WebStandardStreamableHTTPServerTransport({
        sessionIdGenerator: randomUUID,
        onsessioninitialized: (id) => {
          const session = {
            server,
            transport,
            open: 0,
            usedAt: this.#core.clock.steady(),
            cancelTimer() {},
          };
          this.#open.set(id, session);
          this.#reapWhenIdle(id, session);
        },
        onsessionclosed: (id) => void this.#open.delete(id),
      });
    await server.connect(transport);
    return transport;
  }
}
