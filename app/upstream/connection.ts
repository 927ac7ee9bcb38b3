import {
  ProtocolError,
  SdkError,
  SdkErrorCode,
  StreamableHTTPClientTransport,
  type Client,
  type JSONRPCMessage,
  type RequestId,
  type Transport,
} from '@modelcontextprotocol/client';
import { z } from 'zod';
import { systemClock, waitAtMost, type Clock } from '../clock.ts';
import { isObject, type JsonObject } from '../json.ts';
import { NoAnswer, type Answer, type Request, type SendOptions } from './backend.ts';
import { explainFailure, isTimeout, neverRan, notConnected, statusOf } from './failures.ts';
import { StdioTransport } from './stdio-transport.ts';

/** Takes a result as it is. The SDK's own schemas drop the fields that they do not know. */
const UNTOUCHED = z.custom<JsonObject>(isObject);
/** The SDK's timer cannot be turned off, only put beyond reach of ours. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const GOODBYE_MS = 500;

/** A remote server no longer knows this session, and did not run the request. */
export class SessionEnded extends NoAnswer {}

/** A remote server could not be connected to at all. */
export class Unreachable extends NoAnswer {}

/** One request on its way, for as long as its answer matters. */
interface Exchange {
  id?: RequestId;
  answered(): void;
  /** Its response stream ended without an answer. */
  cutOff(): void;
}

/** An open connection to a server, on which every request ends as an `Answer` or a `NoAnswer`. */
export class Connection {
  readonly client: Client;
  readonly transport: Transport;
  /** The transport reported a fault since the last answer, so the session may be gone. */
  doubtful = false;

  readonly #clock: Clock;
  readonly #exchanges = new Map<RequestId, Exchange>();
  #sending: Exchange | undefined;
  #interactions = 0;

  constructor(client: Client, transport: Transport, clock: Clock) {
    this.client = client;
    this.transport = transport;
    this.#clock = clock;
    client.onerror = () => (this.doubtful = transport.sessionId !== undefined);
    this.#observe(transport);
  }

  async send(
    request: Request,
    options: SendOptions & { timeoutMs: number; headers?: Record<string, string> },
  ): Promise<Answer> {
    const { signal, onProgress, timeoutMs, headers } = options;
    if (signal?.aborted) throw new NoAnswer('The call was cancelled');
    if (!this.client.transport) throw new NoAnswer(this.ending);

    const stop = new AbortController();
    const giveUp = (why: string) => stop.abort(new SdkError(SdkErrorCode.RequestTimeout, why));
    const startTimer = () =>
      this.#clock.after(timeoutMs, () => giveUp(`It did not answer within ${timeoutMs / 1000} s`));
    let cancelTimer = startTimer();
    const cancel = () => giveUp('The call was cancelled');
    signal?.addEventListener('abort', cancel);

    const answered = Promise.withResolvers<void>();
    const exchange: Exchange = {
      answered: answered.resolve,
      cutOff: () => giveUp('The connection was lost before it answered'),
    };
    const interactions = this.#interactions;
    try {
      // The SDK hands the request to the transport before it returns, which is where the id shows.
      this.#sending = exchange;
      const pending = this.client.request(request, UNTOUCHED, {
        signal: stop.signal,
        timeout: LONGEST_TIMER_MS,
        allowInputRequired: true,
        headers,
        onprogress:
          onProgress &&
          ((progress) => {
            cancelTimer();
            cancelTimer = startTimer();
            onProgress(progress);
          }),
      });
      this.#sending = undefined;
      return { result: await pending, interactive: this.#interactions > interactions };
    } catch (error) {
      if (!(error instanceof ProtocolError))
        throw this.#noAnswer(error, exchange, answered.promise, timeoutMs);
      const { code, message, data } = error;
      return { error: { code, message, data }, interactive: this.#interactions > interactions };
    } finally {
      this.#sending = undefined;
      cancelTimer();
      signal?.removeEventListener('abort', cancel);
    }
  }

  async close(): Promise<void> {
    const { transport } = this;
    if (transport instanceof StreamableHTTPClientTransport) {
      await waitAtMost(systemClock, GOODBYE_MS, transport.terminateSession());
    }
    await transport.close();
  }

  get pid(): number | undefined {
    return this.transport instanceof StdioTransport ? this.transport.pid : undefined;
  }

  /** Why the connection is closed. */
  get ending(): string {
    const exit = this.transport instanceof StdioTransport ? this.transport.ending : undefined;
    return exit ?? 'The connection was closed';
  }

  #noAnswer(
    error: unknown,
    { id }: Exchange,
    answered: Promise<void>,
    timeoutMs: number,
  ): NoAnswer {
    const forget = () => {
      if (id !== undefined) this.#exchanges.delete(id);
    };
    if (id === undefined || neverRan(error)) {
      forget();
      if (notConnected(error)) return new Unreachable(explainFailure(error));
      return statusOf(error) === 404 && this.transport.sessionId !== undefined
        ? new SessionEnded('It had ended the session, and did not run the call')
        : new NoAnswer(explainFailure(error));
    }
    const closed = error instanceof SdkError && error.code === SdkErrorCode.ConnectionClosed;
    const own = isTimeout(error) && error instanceof Error ? error.message : undefined;
    const settled = waitAtMost(this.#clock, timeoutMs, answered).then(forget);
    return new NoAnswer(closed ? this.ending : (own ?? explainFailure(error)), settled);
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
      return send(message, {
        ...options,
        onRequestStreamEnd: () => this.#exchanges.get(id)?.cutOff(),
      });
    };

    const deliver = transport.onmessage;
    transport.onmessage = (message, extra) => {
      this.#note(message);
      deliver?.(message, extra);
    };
  }

  #note(message: JSONRPCMessage): void {
    if ('method' in message) {
      if (/^(sampling|elicitation)\//.test(message.method)) this.#interactions++;
    } else if (message.id !== undefined) {
      this.doubtful = false;
      this.#exchanges.get(message.id)?.answered();
      this.#exchanges.delete(message.id);
    }
  }
}
