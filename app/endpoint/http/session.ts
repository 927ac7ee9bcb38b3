import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import {
  WebStandardStreamableHTTPServerTransport,
  type RequestId,
} from '@modelcontextprotocol/server';
import { cancelledBy } from '../../protocol/cancellation.ts';
import type { Clock } from '../../runtime/clock.ts';
import type { PlainCall } from '../calls/plain-call.ts';
import type { ServedSession } from '../session/session-factory.ts';
import { CallResponse } from './call-response.ts';

/** One 2025-era client's session over HTTP. */
export class HttpSession {
  readonly id = randomUUID();
  readonly #served: ServedSession;
  readonly #clock: Clock;
  readonly #transport: WebStandardStreamableHTTPServerTransport;
  readonly #responses = new Map<RequestId | undefined, CallResponse>();
  /** How many of its requests and streams are open. */
  #open = 0;
  #usedAt: number;

  constructor(served: ServedSession, clock: Clock, on: { begun(): void; ended(): void }) {
    this.#served = served;
    this.#clock = clock;
    this.#usedAt = clock.steady();
    const transport = new WebStandardStreamableHTTPServerTransport({
      sessionIdGenerator: () => this.id,
      onsessioninitialized: () => on.begun(),
      onsessionclosed: () => on.ended(),
    });
    // Questions and notifications about a plain call go on that call's own response.
    const send = transport.send.bind(transport);
    transport.send = async (message, options) => {
      const reply = this.#responses.get(options?.relatedRequestId);
      return reply ? reply.notify(JSON.stringify(message)) : send(message, options);
    };
    this.#transport = transport;
  }

  get idleMs(): number {
    return this.#open > 0 ? 0 : this.#clock.steady() - this.#usedAt;
  }

  async begin(request: Request, parsedBody: unknown): Promise<Response> {
    await this.#served.server.connect(this.#transport);
    return this.#transport.handleRequest(request, { parsedBody });
  }

  async handle(request: Request, outgoing: ServerResponse, parsedBody: unknown): Promise<Response> {
    this.#use(outgoing);
    const response = await this.#transport.handleRequest(request, { parsedBody });
    if (request.method === 'GET' && response.ok) this.#served.session.markReachable();
    // A cancelled request gets no answer, so its stream would stay open for good.
    for (const id of [parsedBody].flat().flatMap((message) => cancelledBy(message) ?? [])) {
      this.#served.calls.cancel(id);
      this.#responses.get(id)?.end();
      this.#transport.closeSSEStream(id);
    }
    return response;
  }

  async takeCall(call: PlainCall, outgoing: ServerResponse): Promise<void> {
    const response = new CallResponse(outgoing, this.#clock);
    this.#use(outgoing);
    this.#responses.set(call.id, response);
    response.end(await this.#served.calls.handle(call, response));
    if (this.#responses.get(call.id) === response) this.#responses.delete(call.id);
  }

  close(): void {
    void this.#served.server.close();
  }

  #use(outgoing: ServerResponse): void {
    if (outgoing.closed) return;
    this.#open++;
    outgoing.on('close', () => {
      this.#open--;
      this.#usedAt = this.#clock.steady();
    });
  }
}
