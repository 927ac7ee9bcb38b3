import { setTimeout as delay } from 'node:timers/promises';
import type { Launch } from '../../config/launch.ts';
import type { ServerConfig } from '../../config/schema.ts';
import type { Caller, SendOptions } from '../../protocol/caller.ts';
import type { Announcement, Catalog } from '../../protocol/catalog.ts';
import { NoAnswer, type Answer, type Era, type Request } from '../../protocol/messages.ts';
import { pause, type Clock } from '../../runtime/clock.ts';
import { digestOf, isObject, type JsonObject } from '../../text/json.ts';
import type { ConnectOptions } from '../connection/connect.ts';
import { Rejected, SessionEnded, Unreachable, type Connection } from '../connection/connection.ts';
import {
  cannotAnswer,
  Questions,
  SHARED_CAPABILITIES,
  soleCallerOf,
} from '../connection/questions.ts';
import { ServerSession } from '../connection/session.ts';
import type { Subscribers } from '../connection/subscribers.ts';
import type { Launches, Variant } from '../launches.ts';
import type { SavedState } from '../saved-state.ts';
import { Supervisor } from './supervisor.ts';

/** How long a server that asks for roots as it starts is given to ask, and then to take them in. */
const ROOTS_ASKED_MS = 1000;
const ROOTS_SETTLED_MS = 150;
const FIRST_PING_MS = 1000;
const LAST_PING_MS = 30_000;

/** What all the instances of one server have in common. */
export interface Server {
  clock: Clock;
  savedState: SavedState;
  launches: Launches;
  subscribers: Subscribers;
  predecessor: Promise<unknown>;
  settings(): ServerConfig;
  logLevel(): string | undefined;
  connect(
    launch: Launch | Error,
    options: Pick<ConnectOptions, 'signal' | 'capabilities' | 'answer'>,
    legacySide: boolean,
  ): Promise<Connection>;
  record(line: string): void;
  listed(catalog: Catalog, era: Era): void;
  announced(announcement: Announcement): void;
  logged(message: JsonObject): void;
  unwatched(): void;
  changed(): void;
  failedToStart(why: string): void;
  lost(): void;
  recovered(): void;
}

/** One process of a server, or one session with it, and the clients that it is for. */
export class Instance {
  readonly supervisor: Supervisor;
  /** The client that it belongs to, where each has its own. */
  readonly owner: Caller | undefined;
  /** It speaks the 2025 protocol to a server that also knows a later one. */
  readonly legacySide: boolean;
  readonly variant: Variant;
  /** What it answers when asked for roots. Absent on the instance for clients without any. */
  roots: JsonObject[] | undefined;
  /** How many requests are using it. */
  busy = 0;
  /** It has been sent a client's request, and so may hold state for that client. */
  hasServed = false;
  /** When a call was last meant for it, even one that the cache answered. By the steady clock. */
  wantedAt = -Infinity;
  /** Called when the server has been told a client's roots, which it may keep. */
  onRootsAssigned: (() => void) | undefined;
  /** Present while a client is asked for its roots, after which the instance may be theirs. */
  awaitingRoots: Promise<unknown> | undefined;

  readonly #server: Server;
  readonly #questions: Questions;
  #rootsAsked = Promise.withResolvers<void>();
  #pinging = false;

  constructor(
    server: Server,
    {
      owner,
      roots,
      legacySide,
      variant,
    }: Partial<Pick<Instance, 'owner' | 'roots'>> & Pick<Instance, 'legacySide' | 'variant'>,
  ) {
    this.legacySide = legacySide;
    this.variant = variant;
    this.#server = server;
    this.#questions = new Questions(server.clock);
    this.owner = owner;
    this.roots = roots;
    this.supervisor = new Supervisor({
      ...server,
      connect: (signal) => this.#connect(signal),
      prepare: (session) => this.#prepare(session),
      lost: () => {
        server.lost();
        // A client that follows a resource would otherwise never hear of it again.
        if (server.subscribers.uris.length > 0) void this.supervisor.ready();
      },
    });
  }

  get takesBackground(): boolean {
    return !this.awaitingRoots && !this.#questions.wereAmbiguous;
  }

  async session(): Promise<ServerSession> {
    await this.supervisor.ready();
    if (!this.supervisor.session)
      throw new NoAnswer(this.supervisor.error ?? 'It was stopped', { transient: true });
    return this.supervisor.session;
  }

  async send(request: Request, options: SendOptions): Promise<Answer> {
    if (options.background) return this.#sendOnce(request, options);
    this.hasServed ||= request.method !== 'tools/list';
    // A write is never sent twice, so a session that may be gone is tried with a ping first.
    if (this.supervisor.session?.connection.maybeExpired && !options.repeatable) await this.#ping();
    for (let isRetry = false; ; isRetry = true) {
      try {
        return await this.#sendOnce(request, options);
      } catch (error) {
        if (!(error instanceof Rejected || error instanceof SessionEnded)) throw error;
        const ended = error instanceof SessionEnded || (await this.#ping()) instanceof SessionEnded;
        if (ended && !isRetry && (options.repeatable || error.neverRan)) continue;
        if (error instanceof Rejected && error.answer) return { error: error.answer };
        throw error;
      }
    }
  }

  /** Returns whether the roots have changed. With `orRestart`, a server that does not ask for them again is restarted. */
  changeRoots(roots: JsonObject[] | undefined, { orRestart = false } = {}): boolean {
    if (!roots || digestOf(roots) === digestOf(this.roots)) return false;
    this.roots = roots;
    const { session } = this.supervisor;
    if (session && this.#server.savedState.facts.asksRoots) {
      this.supervisor.hold(session, async () => {
        this.#rootsAsked = Promise.withResolvers();
        await session.connection.transport.send({
          jsonrpc: '2.0',
          method: 'notifications/roots/list_changed',
        });
        if (!(await this.#rootsTakenIn()) && orRestart) this.supervisor.stopIdle();
      });
    }
    return true;
  }

  /** Returns the failure, if there is one. */
  #ping(): Promise<unknown> {
    const method = this.supervisor.session?.connection.modern ? 'server/discover' : 'ping';
    return this.#sendOnce({ method, params: {} }, {}).then(
      () => undefined,
      (error: unknown) => error,
    );
  }

  /** Only a request shows that a session has gone, and a client that follows a resource sends none. */
  async #pingUntilBack(): Promise<void> {
    const { clock, subscribers } = this.#server;
    if (this.#pinging) return;
    this.#pinging = true;
    for (let ms = FIRST_PING_MS; subscribers.uris.length > 0; ms = Math.min(LAST_PING_MS, ms * 2)) {
      await pause(clock, ms);
      if (this.supervisor.stopped) break;
      if (await this.#ping()) continue;
      this.#server.recovered();
      break;
    }
    this.#pinging = false;
  }

  async #sendOnce(request: Request, options: SendOptions): Promise<Answer> {
    const session = await this.session();
    try {
      const answer = await session.send(request, options);
      this.supervisor.resetBackoff();
      this.#questions.noteRefusal(answer, options.caller);
      return answer;
    } catch (error) {
      if (error instanceof SessionEnded) this.supervisor.lose(session, error.message, 'restarted');
      if (error instanceof Unreachable) this.supervisor.lose(session, error.message, 'away');
      throw error;
    }
  }

  async #connect(signal: AbortSignal): Promise<ServerSession> {
    const server = this.#server;
    this.#rootsAsked = Promise.withResolvers();
    const connection = await server.connect(
      this.variant.launch,
      {
        signal,
        capabilities: this.owner?.capabilities ?? SHARED_CAPABILITIES,
        answer: (question, cancelled) => this.#answer(question, cancelled),
      },
      this.legacySide,
    );
    const era = connection.modern ? 'modern' : 'legacy';
    connection.onNotification = (notification) => this.#hear(notification, connection);
    const session: ServerSession = new ServerSession({
      ...server,
      connection,
      known: this.#withListsOf(server.savedState.facts.catalogs[era], undefined),
      listed: (catalog) =>
        server.listed(this.#withListsOf(catalog, server.savedState.facts.catalogs[era]), era),
      timeoutMs: () => server.settings().timeout * 1000,
      log: (line) => server.record(line),
      announced: (announcement) => {
        // Calls wait for the new list: a tool that was a read may be a write in it.
        if ('list' in announcement && announcement.list === 'tools')
          this.supervisor.hold(session, () =>
            session.lists.get('tools').catch(() => session.lists.get('tools')),
          );
        else server.announced(announcement);
        if ('list' in announcement) server.changed();
      },
    });
    connection.onStreamBreak = () => {
      session.interrupted();
      void this.#pingUntilBack();
    };
    return session;
  }

  /** The prompts and resources of an instance that not all clients share are not the server's to remember. */
  #withListsOf<Known extends Catalog | undefined>(
    catalog: Known,
    other: Catalog | undefined,
  ): Known {
    if (!catalog || !(this.owner ?? this.roots ?? this.variant.key)) return catalog;
    const { prompts, resources, resourceTemplates } = other ?? {};
    return { ...catalog, prompts, resources, resourceTemplates };
  }

  async #prepare(session: ServerSession): Promise<void> {
    const server = this.#server;
    server.unwatched();
    await session.subscriptions.open(server.subscribers.uris);
    await session.lists.get('tools');
    await session.wantLogs(server.logLevel());
    if (this.roots) await this.#rootsTakenIn();
    session.refreshKnownLists();
  }

  /**
   * Nothing tells when a server has acted on its roots. Without this wait, the first call would be
   * answered, and cached, as if there were none. Returns false if it should have asked for them, and did not.
   */
  async #rootsTakenIn(): Promise<boolean> {
    if (this.#server.savedState.facts.asksRoots !== 'at-start') return true;
    const asked = await Promise.race([
      this.#rootsAsked.promise.then(() => true),
      delay(ROOTS_ASKED_MS, false, { ref: false }),
    ]);
    await delay(ROOTS_SETTLED_MS);
    return asked;
  }

  async #answer(question: Request, signal: AbortSignal): Promise<JsonObject> {
    const candidates = this.supervisor.session?.connection.candidates() ?? [];
    if (question.method !== 'roots/list')
      return this.#questions.relay(question, candidates, signal);

    const { savedState } = this.#server;
    if (candidates.length === 0) savedState.learn({ asksRoots: 'at-start' });
    else if (!savedState.facts.asksRoots) savedState.learn({ asksRoots: 'in-calls' });
    this.#server.changed();
    this.#rootsAsked.resolve();
    if (this.roots || candidates.length === 0) return { roots: this.roots ?? [] };
    // This instance is for clients without roots, so their answers can still be stored.
    if (candidates.every(({ caller }) => !caller?.capabilities.roots))
      throw cannotAnswer(question.method, 'roots');
    const asking = this.#questions.relay(question, candidates, signal).then((result) => {
      const roots = Array.isArray(result.roots) ? result.roots.filter(isObject) : [];
      if (roots.length > 0 && !this.roots) {
        this.roots = roots;
        this.onRootsAssigned?.();
      }
      return result;
    });
    this.awaitingRoots = asking;
    return asking.finally(() => this.awaitingRoots === asking && (this.awaitingRoots = undefined));
  }

  #hear(notification: Request, connection: Connection): void {
    if (notification.method === 'notifications/elicitation/complete')
      this.#questions.completed(notification);
    if (notification.method !== 'notifications/message') return;
    const candidates = connection.candidates();
    const real = candidates.filter(({ background }) => !background);
    if (real.length === 0 && candidates.length > 0) return;
    const caller = soleCallerOf(real)?.caller ?? this.owner;
    if (caller) caller.tell(notification);
    else this.#server.logged(notification.params);
  }
}
