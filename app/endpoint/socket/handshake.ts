import { METHOD_NOT_FOUND, type JSONRPCMessage } from '@modelcontextprotocol/server';
import { fallsBackToLegacy, greetingIn, greetingInEnvelope } from '../../protocol/greeting.ts';
import type { Era } from '../../protocol/messages.ts';
import type { Greeting } from '../../protocol/session.ts';
import type { ClientOrigin, ClientSession } from '../session/client-session.ts';
import type { SessionFactory } from '../session/session-factory.ts';

export type BridgeOrigin = Omit<ClientOrigin, 'era' | 'persistent'>;

/** Makes the session of a bridge's client from its first messages. The client may try one era, and then the other. */
export class Handshake {
  readonly #factory: SessionFactory;
  readonly #origin: BridgeOrigin;
  readonly #greetings: Partial<Record<Era, Greeting>> = {};
  readonly #sessions = new Map<Era, ClientSession>();
  #isClosed = false;

  constructor(factory: SessionFactory, origin: BridgeOrigin) {
    this.#factory = factory;
    this.#origin = origin;
  }

  /**
   * Call with each message. Returns a promise if the message has to wait: of an error to answer it with, or
   * else of undefined. A client that would speak the 2025 protocol to its server is made to speak it to
   * Larder too, as less would reach it in translation.
   */
  hear(message: JSONRPCMessage): Promise<JSONRPCMessage | undefined> | undefined {
    const greeting = greetingIn(message);
    if (!greeting || this.#greetings[greeting.era]) return undefined;
    this.#greetings[greeting.era] = greeting;
    if (greeting.era === 'legacy' && !this.#sessions.get('modern')?.server) this.#end('modern');
    if (!('method' in message && 'id' in message) || message.method !== 'server/discover')
      return undefined;
    if (!fallsBackToLegacy(greeting)) return undefined;
    const session = this.sessionOf('modern');
    return this.#factory.hasLegacyServer(session).then((isLegacy) => {
      if (!isLegacy && !session.isClosed) return undefined;
      this.#end('modern');
      return {
        jsonrpc: '2.0',
        id: message.id,
        error: { code: METHOD_NOT_FOUND, message: 'Method not found' },
      };
    });
  }

  get greetings(): Greeting[] {
    return Object.values(this.#greetings);
  }

  sessionOf(era: Era): ClientSession {
    const known = this.#sessions.get(era);
    if (known) return known;
    const greeting = this.#greetings[era] ?? { ...greetingInEnvelope({}), era };
    const session = this.#factory.begin({ ...this.#origin, era, persistent: true }, greeting);
    this.#sessions.set(era, session);
    if (this.#isClosed) session.close();
    return session;
  }

  close(): void {
    this.#isClosed = true;
    for (const session of this.#sessions.values()) session.close();
  }

  #end(era: Era): void {
    this.#sessions.get(era)?.close();
    this.#sessions.delete(era);
  }
}
