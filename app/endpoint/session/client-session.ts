import { randomUUID } from 'node:crypto';
import {
  CLIENT_INFO_META_KEY,
  LOG_LEVEL_META_KEY,
  type Server,
} from '@modelcontextprotocol/server';
import type { ClientLocation } from '../../config/launch.ts';
import type { Grant, Caller, Client } from '../../protocol/caller.ts';
import { greetingInEnvelope } from '../../protocol/greeting.ts';
import { isMoreVerbose } from '../../protocol/log-levels.ts';
import { CALL_METHODS, type Era, type Request } from '../../protocol/messages.ts';
import { RAW_RESULT } from '../../protocol/raw-result.ts';
import type { Greeting, OwnedInstance, Session } from '../../protocol/session.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { cannotAnswer, QUESTIONS } from '../../upstream/connection/questions.ts';
import { QUESTION_MS, type RequestContext, type ClientChannel } from './request-context.ts';

const ROOTS_MS = 10_000;
const MAX_HELD = 100;

/** What a client has asked for, and with which token. */
export interface Access {
  /** The server that the client connected to, as in `/mcp/SERVER`. Undefined for all servers. */
  only: string | undefined;
  grant: Grant;
}

export interface ClientOrigin extends Access {
  era: Era;
  /** False for a 2026-07-28 client over HTTP, each of whose requests is a session of its own. */
  persistent: boolean;
  location?: ClientLocation;
}

/** One client of the endpoint. If it is persistent, it owns its instances of servers, and ends them when it closes. */
export class ClientSession implements Session {
  readonly id = randomUUID();
  readonly origin: ClientOrigin;
  readonly greeting: Greeting;
  readonly client: Client;
  readonly instances = new Set<OwnedInstance>();
  isClosed = false;
  /** When it last called a tool, by `performance.now`. */
  calledAt = 0;
  /** What a 2025-era client has set with `logging/setLevel`. */
  logLevel: string | undefined;
  /** Absent until its handshake is answered, and for a 2026-07-28 client's plain call over HTTP. */
  server: Server | undefined;
  #roots: Promise<JsonObject[]> | undefined;
  /** What its instances have sent it while it could not be reached. Undefined once it can be. */
  #held: { notifications: Request[]; reached: PromiseWithResolvers<void> } | undefined;

  constructor(origin: ClientOrigin, greeting: Greeting) {
    const { era, location, persistent } = origin;
    this.origin = origin;
    this.greeting = greeting;
    this.client = { era, location, session: persistent ? this : undefined };
    if (persistent) this.#held = { notifications: [], reached: Promise.withResolvers() };
  }

  attach(server: Server): void {
    this.server = server;
    server.setNotificationHandler('notifications/roots/list_changed', () => {
      this.#roots = undefined;
      for (const instance of this.instances) instance.rootsChanged();
    });
    // On `/mcp` nothing says which server a notification is for, so it goes to those that are running.
    server.fallbackNotificationHandler = async ({ method, params = {} }) => {
      const mayStart = this.origin.only !== undefined;
      await Promise.allSettled(
        Array.from(this.instances, (own) => own.notify({ method, params }, mayStart)),
      );
    };
  }

  /** Call once the client has finished its handshake, and has a way to receive messages outside its calls. */
  markReachable(): void {
    const held = this.#held;
    this.#held = undefined;
    for (const notification of held?.notifications ?? []) this.notify(notification);
    held?.reached.resolve();
  }

  tell(notification: Request): void {
    if (!this.#held) this.notify(notification);
    else if (this.#held.notifications.length < MAX_HELD)
      this.#held.notifications.push(notification);
  }

  async ask(question: Request, signal?: AbortSignal): Promise<JsonObject> {
    if (this.origin.era === 'modern')
      throw new Error(`Larder cannot pass on ${question.method}: no client is waiting for a call.`);
    await this.#held?.reached.promise;
    if (!this.server || this.isClosed) throw new Error('The client has gone');
    return this.server.request(question, RAW_RESULT, { signal, timeout: QUESTION_MS });
  }

  /** Sends a notification that belongs to no request, if the client can be reached now. */
  notify(notification: Request): void {
    if (notification.method === 'notifications/message' && !takes(notification, this.#defaultLevel))
      return;
    this.server?.notification(notification).catch(() => {});
  }

  close(): void {
    this.isClosed = true;
    this.#held?.reached.resolve();
    for (const instance of this.instances) instance.end();
  }

  owns(server: string): boolean {
    return this.instances.values().some((own) => own.server === server);
  }

  nameIn({ envelope }: Pick<RequestContext, 'envelope'>): string | undefined {
    const info = envelope ? envelope[CLIENT_INFO_META_KEY] : this.greeting.info;
    return isObject(info) && typeof info.name === 'string' ? info.name : undefined;
  }

  /** The client outside any of its calls, as when a 2026-07-28 one subscribes to a resource. */
  callerOutsideCalls(): Caller {
    return this.#callerOf(
      { method: '' },
      { ask: (...args) => this.ask(...args), notify: async (own) => this.tell(own) },
    );
  }

  callerIn(context: RequestContext, channel: ClientChannel = context): Caller {
    if (context.method === 'tools/call') this.calledAt = performance.now();
    // An HTTP client that opens no stream of its own gets what was held for it during a call.
    for (const held of this.#held?.notifications.splice(0) ?? [])
      context.notify(held).catch(() => {});
    return this.#callerOf(context, channel);
  }

  #callerOf(context: Pick<RequestContext, 'method' | 'envelope'>, channel: ClientChannel): Caller {
    const { era, persistent, location, grant } = this.origin;
    const envelope: JsonObject = context.envelope ?? {};
    const { info, capabilities } = context.envelope ? greetingInEnvelope(envelope) : this.greeting;
    const wantsLogs =
      era === 'modern' ? (envelope[LOG_LEVEL_META_KEY] as string | undefined) : this.logLevel;
    const logLevel = wantsLogs ?? this.#defaultLevel;
    const mayAsk = era === 'legacy' || CALL_METHODS.includes(context.method);
    let roots: Promise<JsonObject[]> | undefined;
    return {
      id: this.id,
      era,
      grant,
      owner: persistent ? this.id : `named ${JSON.stringify([grant.name, this.nameIn(context)])}`,
      location,
      session: this.client.session,
      info,
      capabilities,
      logLevel,
      wantsLogs,
      roots: async () => {
        if (!capabilities.roots || !mayAsk) return undefined;
        // A 2026-07-28 client has no way to say that its roots have changed, so it is asked each time.
        return era === 'modern' ? (roots ??= listRoots(channel)) : this.#sessionRoots(channel);
      },
      async ask(question, signal) {
        const missing = missingFor(question, capabilities);
        if (missing) throw cannotAnswer(question.method, missing);
        return channel.ask(question, signal);
      },
      tell: (notification) => {
        if (
          notification.method === 'notifications/message' &&
          !takes(notification, this.logLevel ?? logLevel)
        )
          return;
        // Sending fails once the request has ended. For a 2025-era client, fall back to its session.
        channel.notify(notification).catch(() => era === 'legacy' && this.tell(notification));
      },
    };
  }

  /** A 2025-era client gets all log messages until it sets a level. A 2026-07-28 client gets none by default. */
  get #defaultLevel(): string | undefined {
    return this.origin.era === 'legacy' ? (this.logLevel ?? 'debug') : undefined;
  }

  #sessionRoots(channel: ClientChannel): Promise<JsonObject[]> {
    this.#roots ??= listRoots(channel, AbortSignal.timeout(ROOTS_MS)).catch((error: unknown) => {
      this.#roots = undefined;
      throw error;
    });
    return this.#roots;
  }
}

async function listRoots(channel: ClientChannel, signal?: AbortSignal): Promise<JsonObject[]> {
  const { roots } = await channel.ask({ method: 'roots/list', params: {} }, signal);
  return Array.isArray(roots) ? roots.filter(isObject) : [];
}

function takes({ params }: Request, level: string | undefined): boolean {
  return !isMoreVerbose(params.level, level);
}

function missingFor({ method, params }: Request, capabilities: JsonObject): string | undefined {
  const name = QUESTIONS[method];
  if (name === undefined) return undefined;
  const capability = capabilities[name];
  if (!isObject(capability)) return name;
  if (name === 'sampling' && params.tools !== undefined && !capability.tools)
    return 'sampling with tools';
  if (name !== 'elicitation') return undefined;
  if (params.mode === 'url') return capability.url ? undefined : 'elicitation by URL';
  return capability.url && !capability.form ? 'elicitation by form' : undefined;
}
