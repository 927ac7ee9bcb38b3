import type { ServerResponse } from 'node:http';
import { ProtocolErrorCode } from '@modelcontextprotocol/server';
import type { Era } from '../../protocol/messages.ts';
import type { Clock } from '../../runtime/clock.ts';
import type { CallTransport } from '../calls/call-handler.ts';
import type { RpcResponse } from '../calls/response.ts';

/** Clients and proxies time out on a response that stays silent. */
const KEEP_ALIVE_MS = 5000;

/** The HTTP response to one call: plain JSON, or an event stream if something is sent before the answer. */
export class CallResponse implements CallTransport {
  readonly #response: ServerResponse;
  readonly #clock: Clock;
  #cancelTimer = () => {};

  constructor(response: ServerResponse, clock: Clock) {
    this.#response = response;
    this.#clock = clock;
    this.#keepAliveLater();
  }

  readonly header = (name: string): string | undefined => {
    const value = this.#response.req.headers[name];
    return typeof value === 'string' ? value : undefined;
  };

  notify(json: string): void {
    this.#stream(`event: message\ndata: ${json}\n\n`);
  }

  /** Sends the answer and ends the response. `answer` is undefined for a cancelled call. */
  end(answer?: RpcResponse, era: Era = 'legacy'): void {
    const response = this.#response;
    this.#cancelTimer();
    if (response.writableEnded) return;
    if (answer && !response.headersSent) {
      const { pieces, errorCode } = answer;
      const lacksCapability =
        era === 'modern' && errorCode === ProtocolErrorCode.MissingRequiredClientCapability;
      response.writeHead(lacksCapability ? 400 : 200, {
        'content-type': 'application/json',
        'content-length': pieces.reduce((sum, piece) => sum + Buffer.byteLength(piece), 0),
      });
      for (const piece of pieces.slice(0, -1)) response.write(piece);
      return void response.end(pieces.at(-1));
    }
    for (const piece of answer ? ['event: message\ndata: ', ...answer.pieces, '\n\n'] : [''])
      this.#stream(piece);
    response.end();
  }

  #keepAliveLater(): void {
    if (this.#response.writableEnded || this.#response.closed) return;
    this.#cancelTimer = this.#clock.after(KEEP_ALIVE_MS, () => {
      this.#stream(': keepalive\n\n');
      this.#keepAliveLater();
    });
  }

  #stream(piece: string | Buffer): void {
    const response = this.#response;
    if (response.writableEnded || response.closed) return;
    if (!response.headersSent) {
      response.writeHead(200, {
        'content-type': 'text/event-stream',
        'cache-control': 'no-cache, no-transform',
        'x-accel-buffering': 'no',
      });
    }
    response.write(piece);
  }
}
