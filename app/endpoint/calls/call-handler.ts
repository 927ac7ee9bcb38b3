import type { RequestId } from '@modelcontextprotocol/server';
import { RAW_RESULT } from '../../protocol/raw-result.ts';
import type { ClientSession } from '../session/client-session.ts';
import { QUESTION_MS, type RequestContext } from '../session/request-context.ts';
import type { PlainCall } from './plain-call.ts';
import { errorResponse, resultResponse, type RpcResponse } from './response.ts';
import { serveCall, type CallDependencies } from './serve-call.ts';

/** What the transport provides for one call: a way to send notifications and, over HTTP, the request headers. */
export interface CallTransport {
  /** Sends a 2026-07-28 client a notification about this call, as JSON. */
  notify(json: string): void;
  header?: RequestContext['header'];
}

/** Answers one client's plain calls (see `PlainCall`), over either transport and in either era. */
export class CallHandler {
  readonly session: ClientSession;
  readonly #deps: CallDependencies;
  readonly #inFlight = new Map<RequestId, AbortController>();

  constructor(deps: CallDependencies, session: ClientSession) {
    this.#deps = deps;
    this.session = session;
  }

  /** Resolves to undefined if the call is cancelled. */
  async handle(call: PlainCall, transport: CallTransport): Promise<RpcResponse | undefined> {
    const { id } = call;
    const abort = new AbortController();
    const { signal } = abort;
    this.#inFlight.set(id, abort);
    try {
      const result = await serveCall(
        this.#deps,
        this.session,
        call,
        this.#contextOf(call, signal, transport),
      );
      return signal.aborted ? undefined : resultResponse(id, result, this.session.origin.era);
    } catch (error) {
      return signal.aborted ? undefined : errorResponse(id, error);
    } finally {
      if (this.#inFlight.get(id) === abort) this.#inFlight.delete(id);
    }
  }

  cancel(id: RequestId): void {
    this.#inFlight.get(id)?.abort();
  }

  close(): void {
    for (const abort of this.#inFlight.values()) abort.abort();
  }

  /** A 2025-era client is asked and notified through its SDK session, which matches answers to questions. */
  #contextOf(
    { id, method, progressToken, envelope }: PlainCall,
    signal: AbortSignal,
    transport: CallTransport,
  ): RequestContext {
    const server = envelope ? undefined : this.session.server;
    return {
      method,
      signal,
      progressToken,
      envelope,
      header: transport.header,
      async ask(question, withdrawn) {
        if (!server) throw new Error('A 2026-07-28 client is asked only in a result');
        return server.request(question, RAW_RESULT, {
          signal: withdrawn,
          timeout: QUESTION_MS,
          relatedRequestId: id,
        });
      },
      async notify(notification) {
        if (server) await server.notification(notification, { relatedRequestId: id });
        else transport.notify(JSON.stringify({ jsonrpc: '2.0', ...notification }));
      },
    };
  }
}
