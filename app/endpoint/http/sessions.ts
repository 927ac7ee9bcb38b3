import type { ServerResponse } from 'node:http';
import { isInitializeRequest } from '@modelcontextprotocol/server';
import { LRUCache } from 'lru-cache';
import type { Settings } from '../../config/settings.ts';
import { greetingIn } from '../../protocol/greeting.ts';
import type { Greeting } from '../../protocol/session.ts';
import type { Clock } from '../../runtime/clock.ts';
import { rpcRefusal } from '../refusal.ts';
import type { ServedSession } from '../session/session-factory.ts';
import { HttpSession } from './session.ts';

interface Dependencies {
  clock: Clock;
  settings: Settings;
}

/** Few clients end their sessions, so at this limit the least recently used session is closed. */
const MAX_SESSIONS = 2000;

interface Held {
  session: HttpSession;
  cancelTimer(): void;
}

/** The sessions of 2025-era clients on one route. These clients need a session to receive notifications. */
export class HttpSessions {
  readonly #deps: Dependencies;
  readonly #openSession: (greeting: Greeting) => Promise<ServedSession>;
  readonly #open = new LRUCache<string, Held>({
    max: MAX_SESSIONS,
    disposeAfter(held) {
      held.cancelTimer();
      held.session.close();
    },
  });
  #closed = false;

  constructor(deps: Dependencies, openSession: (greeting: Greeting) => Promise<ServedSession>) {
    this.#deps = deps;
    this.#openSession = openSession;
  }

  get(id: string): HttpSession | undefined {
    return this.#open.get(id)?.session;
  }

  async handle(request: Request, outgoing: ServerResponse, parsedBody: unknown): Promise<Response> {
    const greeting = isInitializeRequest(parsedBody) && greetingIn(parsedBody);
    if (greeting) return this.#begin(await this.#openSession(greeting), request, parsedBody);
    const id = request.headers.get('mcp-session-id');
    if (id === null)
      return rpcRefusal(400, -32_000, 'No Mcp-Session-Id header: send initialize first');
    return (
      this.get(id)?.handle(request, outgoing, parsedBody) ??
      rpcRefusal(404, -32_001, 'Session not found: send initialize again')
    );
  }

  close(): void {
    this.#closed = true;
    this.#open.clear();
  }

  async #begin(served: ServedSession, request: Request, parsedBody: unknown): Promise<Response> {
    const session: HttpSession = new HttpSession(served, this.#deps.clock, {
      begun: () => {
        const held = { session, cancelTimer() {} };
        this.#open.set(session.id, held);
        this.#reapWhenIdle(held);
      },
      ended: () => void this.#open.delete(session.id),
    });
    try {
      return await session.begin(request, parsedBody);
    } finally {
      // Its instances may have started, and a client that was refused or has left will never end them.
      if (!this.#open.has(session.id)) session.close();
      else if (request.signal.aborted || this.#closed) this.#open.delete(session.id);
    }
  }

  #reapWhenIdle(held: Held): void {
    const { clock, settings } = this.#deps;
    const leftMs = settings.config.security.idleSession * 1000 - held.session.idleMs;
    if (leftMs <= 0) this.#open.delete(held.session.id);
    else held.cancelTimer = clock.after(leftMs, () => this.#reapWhenIdle(held));
  }
}
