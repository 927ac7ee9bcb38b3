import { AsyncLocalStorage } from 'node:async_hooks';
import {
  METHOD_NOT_FOUND,
  ProtocolErrorCode,
  SdkError,
  SdkErrorCode,
  SseError,
  StreamableHTTPClientTransport,
  type Client,
  type JSONRPCMessage,
  type RequestId,
  type Transport,
} from '@modelcontextprotocol/client';
import type { SendOptions } from '../../protocol/caller.ts';
import type { Introduction } from '../../protocol/catalog.ts';
import {
  NoAnswer,
  type Answer,
  type Era,
  type Request,
  type RpcError,
} from '../../protocol/messages.ts';
import { RAW_RESULT } from '../../protocol/raw-result.ts';
import { systemClock, waitAtMost, type Clock } from '../../runtime/clock.ts';
import { messageOf } from '../../runtime/errors.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { StdioTransport } from '../stdio/transport.ts';
import {
  asProtocolError,
  explainFailure,
  isTransient,
  neverRan,
  notConnected,
  rpcErrorIn,
  statusOf,
} from './failures.ts';
import { PendingRequest } from './pending-request.ts';
import type { ExactAnswers } from './remote-fetch.ts';

/** The SDK's request timeout cannot be turned off, so it is set to the maximum and Larder's own timeout applies. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const GOODBYE_MS = 500;
/** A process that has ended never answers. What it had passed on, as to a database, is given this long to land. */
const AFTER_EXIT_MS = 60_000;
const CORE_RESULT_TYPES: unknown[] = ['complete', 'input_required'];
const UNSUPPORTED_VERSION: number = ProtocolErrorCode.UnsupportedProtocolVersion;

/** Over Streamable HTTP, the request whose response stream carried the message that is being handled. */
const carrier = new AsyncLocalStorage<PendingRequest>();

/** A remote server no longer knows this session, and did not run the request. */
export class SessionEnded extends NoAnswer {
  readonly neverRan = true;
}

/** An HTTP error that may be about the request, or may mean that the session or the protocol era is gone. */
export class Rejected extends NoAnswer {
  /** The JSON-RPC error in its body. If the session is still good, that is the server's answer. */
  readonly answer: RpcError | undefined;
  readonly neverRan: boolean;

  constructor(error: unknown) {
    super(explainFailure(error), { transient: isTransient(error) });
    this.answer = statusOf(error) === 401 ? undefined : rpcErrorIn(error);
    this.neverRan = neverRan(error);
  }
}

/** A remote server could not be connected to at all. */
export class Unreachable extends NoAnswer {}

interface Parts {
  client: Client;
  transport: Transport;
  clock: Clock;
  exactAnswers: ExactAnswers;
  /** The result of `initialize` or `server/discover`, as the server sent it. */
  handshake: JsonObject;
}

/** An open connection to a server, on which every request ends as an `Answer` or a `NoAnswer`. */
export class Connection {
  readonly client: Client;
  readonly transport: Transport;
  /** Something has failed since the last good answer, so the session, or the protocol era, may be gone. */
  maybeExpired = false;
  /** What the server said about itself in the handshake. */
  readonly introduction: Introduction;

  /** A 2025-era server's stream of notifications has broken, or has been opened again. */
  onStreamBreak: (() => void) | undefined;

  readonly #clock: Clock;
  readonly #exactAnswers: ExactAnswers;
  readonly #pendingRequests = new Map<RequestId, PendingRequest>();
  #sending: PendingRequest | undefined;
  readonly #unheard: Request[] = [];
  #onNotification = (notification: Request): void => void this.#unheard.push(notification);

  constructor({ client, transport, clock, exactAnswers, handshake }: Parts) {
    const { serverInfo, capabilities } = handshake;
    this.introduction = {
      info: {
        name: '',
        version: '',
        ...(isObject(serverInfo) && serverInfo),
        ...client.getServerVersion(),
      },
      instructions: client.getInstructions(),
      capabilities: isObject(capabilities) ? capabilities : (client.getServerCapabilities() ?? {}),
    };
    this.#exactAnswers = exactAnswers;
    this.client = client;
    this.transport = transport;
    this.#clock = clock;
    client.onerror = (error) => {
      this.maybeExpired = transport.sessionId !== undefined;
      if (this.maybeExpired) this.onStreamBreak?.();
      // The old HTTP+SSE transport would reconnect, to a session that was never initialised.
      if (error instanceof SseError) void transport.close();
    };
    this.#observe(transport);
  }

  get modern(): boolean {
    return this.client.getProtocolEra() === 'modern';
  }

  get era(): Era {
    return this.modern ? 'modern' : 'legacy';
  }

  /** A remote server that gives no session cannot keep anything for this connection alone. */
  get isStateless(): boolean {
    return (
      this.transport instanceof StreamableHTTPClientTransport &&
      this.transport.sessionId === undefined
    );
  }

  /** Whether the server is working on a call, which may be the cause of what it sends. */
  get hasCalls(): boolean {
    return this.#pendingRequests
      .values()
      .some(({ mayAsk, caller }) => mayAsk || caller !== undefined);
  }

  get pid(): number | undefined {
    return this.transport instanceof StdioTransport ? this.transport.pid : undefined;
  }

  /** Why the connection is closed. */
  get ending(): string {
    const exit = this.transport instanceof StdioTransport ? this.transport.ending : undefined;
    return exit ?? 'The connection was closed';
  }

  /** `listener` is called as each notification arrives, and therefore before any answer that follows it is handled. */
  listen(listener: (notification: Request) => void): void {
    this.#onNotification = listener;
    this.#unheard.splice(0).forEach(listener);
  }

  /** Sends a notification, whatever the capabilities are. A failure is ignored, as the next request shows it. */
  notify({ method, params }: Request): void {
    const notification = Object.keys(params).length > 0 ? { method, params } : { method };
    (this.modern
      ? this.client.notification(notification)
      : this.transport.send({ jsonrpc: '2.0', ...notification })
    ).catch(() => {});
  }

  async send(
    request: Request,
    options: SendOptions & { timeoutMs: number; headers?: Record<string, string> },
  ): Promise<Answer> {
    if (options.signal?.aborted) throw new NoAnswer('The call was cancelled');
    if (!this.client.transport) throw new NoAnswer(this.ending, { transient: true });
    const pending = new PendingRequest(request, options, this.#clock);
    try {
      // The SDK calls `transport.send` synchronously, where `#observe` reads `#sending` to record the request's id.
      this.#sending = pending;
      const response = this.client.request(request, RAW_RESULT, {
        signal: pending.signal,
        timeout: LONGEST_TIMER_MS,
        allowInputRequired: true,
        headers: options.headers,
        // This empty callback only makes the SDK ask for progress. `#takes` delivers the notifications, because the SDK
        // drops any that arrive just before the answer.
        onprogress: options.onProgress && (() => {}),
      });
      this.#sending = undefined;
      const result = await response;
      return { result: pending.extendedResult ?? result, interactive: pending.interactive };
    } catch (error) {
      const refusal = asProtocolError(error);
      // A server that has been rolled back to the 2025 protocol may refuse a 2026-07-28 request with any error.
      if (this.modern && this.pid === undefined && (refusal || statusOf(error)))
        this.maybeExpired = true;
      if (!refusal) throw this.#noAnswer(error, request, pending);
      if (this.pid === undefined && this.#hasChangedEra(refusal, request))
        throw new SessionEnded('It now speaks another version of the protocol');
      if (pending.id !== undefined) this.#pendingRequests.delete(pending.id);
      const { code, message, data } = refusal;
      return { error: { code, message, data }, interactive: pending.interactive };
    } finally {
      this.#sending = undefined;
      pending.end();
    }
  }

  /**
   * The requests that the server's current message may relate to. Only Streamable HTTP identifies the exact one. A
   * request that Larder gave up on still counts until it has settled, as the server may still be working on it.
   */
  candidates(): PendingRequest[] {
    const open = [...this.#pendingRequests.values()];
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

  #hasChangedEra({ code }: RpcError, { method }: Request): boolean {
    return method === 'server/discover' || code === UNSUPPORTED_VERSION;
  }

  #noAnswer(
    error: unknown,
    { method }: Request,
    { id, gaveUp, answered, timeoutMs }: PendingRequest,
  ): NoAnswer {
    const forget = () => {
      if (id !== undefined) this.#pendingRequests.delete(id);
    };
    const status = statusOf(error) ?? 0;
    const hasSession = this.transport.sessionId !== undefined;
    // A 500 without a JSON-RPC error may come from a proxy while the server is still working. So it is not a refusal,
    // and a write keeps holding the fence.
    const isRefusal = status >= 400 && status < 500 && ![408, 413, 429].includes(status);
    const isCheck = method === 'ping' || method === 'server/discover';
    // Some servers answer a session that they have forgotten with 500 or 503.
    const failsCheck = isRefusal || status === 500 || (status === 503 && hasSession);
    if (isCheck ? failsCheck : isRefusal || rpcErrorIn(error)) {
      forget();
      const lacksMethod = method === 'ping' && rpcErrorIn(error)?.code === METHOD_NOT_FOUND;
      return (isCheck && !lacksMethod) || (status === 404 && hasSession)
        ? new SessionEnded('It had ended the session, and did not run the call')
        : new Rejected(error);
    }
    if (id === undefined || neverRan(error)) {
      forget();
      if (notConnected(error)) return new Unreachable(explainFailure(error), { transient: true });
      return new NoAnswer(explainFailure(error), { transient: isTransient(error) });
    }
    const settled = waitAtMost(this.#clock, timeoutMs, answered.promise).then(forget);
    if (gaveUp) return new NoAnswer(messageOf(error), { settled, transient: gaveUp === 'cut-off' });
    const closed = error instanceof SdkError && error.code === SdkErrorCode.ConnectionClosed;
    return new NoAnswer(closed ? this.ending : explainFailure(error), {
      settled,
      transient: closed || isTransient(error),
    });
  }

  /** Wraps the transport to see what the SDK does not report: a late answer, and a stream that ends without an answer. */
  #observe(transport: Transport): void {
    const send = transport.send.bind(transport);
    transport.send = (message, options) => {
      const pending = this.#sending;
      if (!pending || !('method' in message && 'id' in message)) return send(message, options);
      const { id } = message;
      pending.id = id;
      this.#pendingRequests.set(id, pending);
      if (!(transport instanceof StreamableHTTPClientTransport)) return send(message, options);
      const onRequestStreamEnd = () => this.#pendingRequests.get(id)?.cutOff();
      return carrier.run(pending, () => send(message, { ...options, onRequestStreamEnd }));
    };

    const { onclose } = transport;
    transport.onclose = () => {
      onclose?.();
      if (this.pid === undefined || this.#pendingRequests.size === 0) return;
      this.#clock.after(AFTER_EXIT_MS, () =>
        this.#pendingRequests.forEach(({ answered }) => answered.resolve()),
      );
    };

    const deliver = transport.onmessage;
    transport.onmessage = (message, extra) => {
      if (!this.#takes(message)) deliver?.(message, extra);
    };
  }

  /** Inspects an incoming message. Returns true if it was fully handled here, and must not be passed to the SDK. */
  #takes(message: JSONRPCMessage): boolean {
    if (!('method' in message)) {
      if (message.id === undefined) return false;
      this.maybeExpired = false;
      Object.assign(message, this.#exactAnswers.get(message.id));
      this.#exactAnswers.delete(message.id);
      // Some servers that speak both eras omit `resultType`, and the SDK would discard their answer.
      if (this.modern && 'result' in message) message.result.resultType ??= 'complete';
      const pending = this.#pendingRequests.get(message.id);
      // The SDK refuses an extension's type of result, such as a task. It gets one that it passes on unchecked.
      if (
        pending &&
        this.modern &&
        'result' in message &&
        !CORE_RESULT_TYPES.includes(message.result.resultType)
      ) {
        pending.extendedResult = message.result;
        message.result = { resultType: 'input_required', requestState: '' };
      }
      pending?.answered.resolve();
      this.#pendingRequests.delete(message.id);
      return false;
    }
    if ('id' in message) return false;
    const params: JsonObject = message.params ?? {};
    if (message.method !== 'notifications/progress') {
      this.#onNotification({ method: message.method, params });
      return false;
    }
    const { progressToken, ...progress } = params;
    this.#pendingRequests.get(Number(progressToken))?.progressed(progress);
    return true;
  }
}
