import { AsyncLocalStorage } from 'node:async_hooks';
import {
  SdkError,
  SdkErrorCode,
  SseError,
  StreamableHTTPClientTransport,
  type Client,
  type JSONRPCMessage,
  type RequestId,
  type Transport,
} from '@modelcontextprotocol/client';
import { systemClock, waitAtMost, type Clock } from '../clock.ts';
import { messageOf } from '../errors.ts';
import type { JsonObject } from '../json.ts';
import { UNTOUCHED } from '../untouched.ts';
import { NoAnswer, type Answer, type Request, type SendOptions } from './backend.ts';
import { Exchange } from './exchange.ts';
import {
  asProtocolError,
  explainFailure,
  isPassing,
  neverRan,
  notConnected,
  statusOf,
} from './failures.ts';
import { StdioTransport } from './stdio-transport.ts';

/** The SDK's timer cannot be turned off, only put beyond reach of ours. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const GOODBYE_MS = 500;

/** Over Streamable HTTP, the request on whose response stream a message has come. */
const carrier = new AsyncLocalStorage<Exchange>();

/** A remote server no longer knows this session, and did not run the request. */
export class SessionEnded extends NoAnswer {}

/** HTTP 400, with which some servers answer a session that they no longer know. */
export class Rejected extends NoAnswer {}

/** A remote server could not be connected to at all. */
export class Unreachable extends NoAnswer {}

/** An open connection to a server, on which every request ends as an `Answer` or a `NoAnswer`. */
export class Connection {
  readonly client: Client;
  readonly transport: Transport;
  /** The transport reported a fault since the last answer, so the session may be gone. */
  doubtful = false;
  /** Hears each notification as it arrives, and so before any answer that follows it. */
  onNotification: ((notification: Request) => void) | undefined;

  /** A 2025-era server's stream of notifications has broken, or has been opened again. */
  onStreamBreak: (() => void) | undefined;

  readonly #clock: Clock;
  readonly #exchanges = new Map<RequestId, Exchange>();
  #sending: Exchange | undefined;

  constructor(client: Client, transport: Transport, clock: Clock) {
    this.client = client;
    this.transport = transport;
    this.#clock = clock;
    client.onerror = (error) => {
      this.doubtful = transport.sessionId !== undefined;
      if (this.doubtful) this.onStreamBreak?.();
      // The old HTTP+SSE transport would reconnect, to a session that was never initialised.
      if (error instanceof SseError) void transport.close();
    };
    this.#observe(transport);
  }

  get modern(): boolean {
    return this.client.getProtocolEra() === 'modern';
  }

  get pid(): number | undefined {
    return this.transport instanceof StdioTransport ? this.transport.pid : undefined;
  }

  /** Why the connection is closed. */
  get ending(): string {
    const exit = this.transport instanceof StdioTransport ? this.transport.ending : undefined;
    return exit ?? 'The connection was closed';
  }

  async send(
    request: Request,
    options: SendOptions & { timeoutMs: number; headers?: Record<string, string> },
  ): Promise<Answer> {
    if (options.signal?.aborted) throw new NoAnswer('The call was cancelled');
    if (!this.client.transport) throw new NoAnswer(this.ending, { passing: true });
    const exchange = new Exchange(request, options, this.#clock);
    try {
      // The SDK hands the request to the transport before it returns, which is where the id shows.
      this.#sending = exchange;
      const pending = this.client.request(request, UNTOUCHED, {
        signal: exchange.signal,
        timeout: LONGEST_TIMER_MS,
        allowInputRequired: true,
        headers: options.headers,
        // This only has the SDK ask for progress. It drops any that comes just before the answer.
        onprogress: options.onProgress && (() => {}),
      });
      this.#sending = undefined;
      return { result: await pending, interactive: exchange.interactive };
    } catch (error) {
      const refusal = asProtocolError(error);
      if (!refusal) throw this.#noAnswer(error, request, exchange);
      if (exchange.id !== undefined) this.#exchanges.delete(exchange.id);
      const { code, message, data } = refusal;
      return { error: { code, message, data }, interactive: exchange.interactive };
    } finally {
      this.#sending = undefined;
      exchange.end();
    }
  }

  /**
   * The requests that the message now being handled may be about. Only HTTP can tell for sure.
   * One that was given up on counts until it has settled, as the server may still be at it.
   */
  suspects(): Exchange[] {
    const open = [...this.#exchanges.values()];
    const known = carrier.getStore();
    return known && open.includes(known) ? [known] : open.filter(({ mayAsk }) => mayAsk);
  }

  async close(): Promise<void> {
    const { transport } = this;
    if (transport instanceof StreamableHTTPClientTransport) {
      await waitAtMost(systemClock, GOODBYE_MS, transport.terminateSession());
    }
    await transport.close();
  }

  #noAnswer(
    error: unknown,
    { method }: Request,
    { id, gaveUp, answered, timeoutMs }: Exchange,
  ): NoAnswer {
    const forget = () => {
      if (id !== undefined) this.#exchanges.delete(id);
    };
    if (statusOf(error) === 400 && this.transport.sessionId !== undefined) {
      forget();
      return method === 'ping'
        ? new SessionEnded('It had ended the session')
        : new Rejected(explainFailure(error));
    }
    if (id === undefined || neverRan(error)) {
      forget();
      if (notConnected(error)) return new Unreachable(explainFailure(error), { passing: true });
      return statusOf(error) === 404 && this.transport.sessionId !== undefined
        ? new SessionEnded('It had ended the session, and did not run the call')
        : new NoAnswer(explainFailure(error), { passing: isPassing(error) });
    }
    const settled = waitAtMost(this.#clock, timeoutMs, answered.promise).then(forget);
    if (gaveUp) return new NoAnswer(messageOf(error), { settled, passing: gaveUp === 'cut-off' });
    const closed = error instanceof SdkError && error.code === SdkErrorCode.ConnectionClosed;
    return new NoAnswer(closed ? this.ending : explainFailure(error), {
      settled,
      passing: closed || isPassing(error),
    });
  }

  /** Watches for what the SDK keeps to itself: a late answer, and a stream that just ends. */
  #observe(transport: Transport): void {
    const send = transport.send.bind(transport);
    transport.send = (message, options) => {
      const exchange = this.#sending;
      if (!exchange || !('method' in message && 'id' in message)) return send(message, options);
      const { id } = message;
      exchange.id = id;
      this.#exchanges.set(id, exchange);
      if (!(transport instanceof StreamableHTTPClientTransport)) return send(message, options);
      const onRequestStreamEnd = () => this.#exchanges.get(id)?.cutOff();
      return carrier.run(exchange, () => send(message, { ...options, onRequestStreamEnd }));
    };

    const deliver = transport.onmessage;
    transport.onmessage = (message, extra) => {
      if (!this.#takes(message)) deliver?.(message, extra);
    };
  }

  /** Takes note of a message, and says whether the SDK has no use for it. */
  #takes(message: JSONRPCMessage): boolean {
    if (!('method' in message)) {
      if (message.id === undefined) return false;
      this.doubtful = false;
      // Servers that speak both eras forget this, and the SDK would throw their answer away.
      if (this.modern && 'result' in message) message.result.resultType ??= 'complete';
      this.#exchanges.get(message.id)?.answered.resolve();
      this.#exchanges.delete(message.id);
      return false;
    }
    if ('id' in message) return false;
    const params: JsonObject = message.params ?? {};
    if (message.method !== 'notifications/progress') {
      this.onNotification?.({ method: message.method, params });
      return false;
    }
    const { progressToken, ...progress } = params;
    this.#exchanges.get(Number(progressToken))?.progressed(progress);
    return true;
  }
}
