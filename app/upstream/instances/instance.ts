import { randomBytes } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import type { Launch } from '../../config/launch.ts';
import type { SendOptions } from '../../protocol/caller.ts';
import type { Announcement, Catalog, ListName } from '../../protocol/catalog.ts';
import { NoAnswer, type Answer, type Request } from '../../protocol/messages.ts';
import { pause } from '../../runtime/clock.ts';
import type { JsonObject } from '../../text/json.ts';
import type { ConnectOptions } from '../connection/connect.ts';
import { Rejected, SessionEnded, Unreachable, type Connection } from '../connection/connection.ts';
import { Questions } from '../connection/questions.ts';
import { ServerSession } from '../connection/session.ts';
import { Subscribers } from '../connection/subscribers.ts';
import type { Variant } from '../launches.ts';
import { Breaker } from './breaker.ts';
import { IdleTimer } from './idle-timer.ts';
import type { ServerRecord } from './server-record.ts';
import { Supervisor } from './supervisor.ts';

/** How long a server that asks for roots as it starts is given to ask, and then to act on the answer. */
const ROOTS_ASKED_MS = 1000;
const ROOTS_SETTLED_MS = 150;
const FIRST_PING_MS = 1000;
const LAST_PING_MS = 30_000;

/** What an instance needs from the list of its server's instances. */
export interface Registry {
  all(): Instance[];
  /** Throws `NoAnswer` if the server is at its limit of running instances. */
  makeRoom(): void;
  /** Resolves once the processes that may hold this one's files and ports have ended. */
  clearWayFor(instance: Instance): Promise<unknown>;
  /** Takes an instance off the list. `stopped` resolves once its process has ended. */
  remove(instance: Instance, stopped: Promise<void>): void;
}

/**
 * One process of a local server, or one session with a remote one. It starts when it is first needed,
 * and again after a crash. A `SessionInstance` belongs to one client, and a `SharedInstance` to several.
 */
export abstract class Instance {
  readonly id = randomBytes(4).toString('hex');
  readonly variant: Variant;
  readonly supervisor: Supervisor;
  readonly breaker: Breaker;
  readonly subscribers = new Subscribers();
  readonly idle: IdleTimer;
  /** The roots that the server is told when it asks, if they are known. */
  roots: JsonObject[] | undefined;
  /** A client has called it, so it may hold state for that client. */
  hasServed = false;
  /** Present while a client is being asked for its roots. No other call may be sent meanwhile. */
  awaitingRoots: Promise<unknown> | undefined;

  protected logLevel: string | undefined;
  protected readonly server: ServerRecord;
  protected readonly questions: Questions;
  protected readonly registry: Registry;
  #rootsAnswered = Promise.withResolvers<void>();
  /** Calls wait for this, so that none is answered, and cached, as if there were no roots. */
  #rootsApplied: Promise<unknown> | undefined;
  #pinging = false;
  #isCheckingIfBack = false;

  constructor(server: ServerRecord, registry: Registry, variant: Variant) {
    const { clock, events } = server;
    const changed = () => void events.emit('change');
    this.server = server;
    this.registry = registry;
    this.variant = variant;
    this.questions = new Questions(clock);
    this.breaker = new Breaker(clock, () => server.settings().breaker, changed);
    this.idle = new IdleTimer(clock, {
      seconds: () => (this.subscribers.uris.length > 0 ? undefined : this.idleSeconds()),
      onIdle: () => this.onIdle(),
    });
    this.supervisor = new Supervisor({
      clock,
      changed,
      beforeStart: () => registry.clearWayFor(this),
      connect: (signal) => this.#connect(signal),
      prepare: (session) => this.#prepare(session),
      failedToStart: (why) =>
        server.needsSignIn() || this.#isCheckingIfBack || this.breaker.countFailure(why),
      lost: (why) => {
        this.onLost(why);
        // A client that follows a resource would otherwise never hear of it again.
        if (this.subscribers.uris.length > 0) void this.supervisor.ready();
      },
    });
  }

  /** What it offers or, while it is stopped, what it is expected to. */
  abstract get catalog(): Catalog | undefined;
  /** See `Channel.watchScope`. */
  abstract get watchScope(): string | undefined;
  /** The client that it belongs to, if it is not shared. */
  abstract get clientName(): string | undefined;
  /** A list that may be given to its clients without starting it. */
  abstract savedList(name: ListName): JsonObject[] | undefined;
  /** Stops its process, which loses its state. The next call starts it again. */
  abstract stop(why: string): void;

  /** What its client can do, if it has just one. */
  protected abstract get clientCapabilities(): JsonObject;
  protected abstract open(
    launch: Launch,
    options: Pick<ConnectOptions, 'signal' | 'answer'>,
  ): Promise<Connection>;
  /** The catalog that a new connection's lists are compared with. */
  protected abstract knownCatalog(connection: Connection): Catalog | undefined;
  /** After how long without a call it is stopped, if ever. */
  protected abstract idleSeconds(): number | undefined;
  protected abstract onIdle(): void;
  protected abstract onListed(catalog: Catalog, connection: Connection): void;
  protected abstract onListChanged(list: 'tools' | 'prompts' | 'resources'): void;
  protected abstract onQuestion(question: Request, signal: AbortSignal): Promise<JsonObject>;
  protected abstract onNotification(notification: Request, connection: Connection): void;
  /** The server went away by itself, and with it whatever it held in memory. */
  protected abstract onLost(why: string): void;

  get isRunning(): boolean {
    return this.supervisor.state === 'ready' || this.supervisor.state === 'starting';
  }

  get takesBackground(): boolean {
    return !this.awaitingRoots && !this.questions.wereAmbiguous;
  }

  /** Starts it if it is not running. Rejects with `NoAnswer`. */
  async ready(): Promise<void> {
    const refusal = this.breaker.refusal();
    if (refusal) throw refusal;
    await this.idle.during(() => this.#start());
  }

  async session(): Promise<ServerSession> {
    await this.#start();
    if (!this.supervisor.session)
      throw new NoAnswer(this.supervisor.error ?? 'It was stopped', { transient: true });
    return this.supervisor.session;
  }

  async send(request: Request, options: SendOptions): Promise<Answer> {
    if (options.background) return this.#sendOnce(request, options);
    this.hasServed ||= options.caller !== undefined;
    // A session that may be gone is tried with a ping first, as the failure of a call does not always show it.
    if (this.supervisor.session?.connection.maybeExpired) await this.#ping();
    for (let isRetry = false; ; isRetry = true) {
      try {
        const answer = await this.#sendOnce(request, options);
        const isInDoubt = 'error' in answer && this.supervisor.session?.connection.maybeExpired;
        if (!isInDoubt || isRetry || !options.repeatable) return answer;
        if (!((await this.#ping()) instanceof SessionEnded)) return answer;
      } catch (error) {
        if (!(error instanceof Rejected || error instanceof SessionEnded)) throw error;
        const ended = error instanceof SessionEnded || (await this.#ping()) instanceof SessionEnded;
        if (ended && !isRetry && (options.repeatable || error.neverRan)) continue;
        if (error instanceof Rejected && error.answer) return { error: error.answer };
        throw error;
      }
    }
  }

  /**
   * Pings a remote server whose breaker is waiting for a trial call, and closes the breaker if it answers. A failed ping
   * does not delay the next real call. A local server is left alone, as pinging it would start its program.
   */
  async checkIfBack(): Promise<boolean> {
    if (!('url' in this.variant.launch) || !this.breaker.wantsPing || this.#isCheckingIfBack)
      return false;
    this.#isCheckingIfBack = true;
    const failure = await this.idle.during(() => this.#ping());
    this.#isCheckingIfBack = false;
    if (failure) this.supervisor.resetBackoff();
    else this.breaker.reset();
    return !failure;
  }

  /** Has the server send log messages of this level and above, now or once it has started. */
  async wantLogs(level: string): Promise<void> {
    this.logLevel = level;
    await this.supervisor.session?.setLogLevel(level);
  }

  /** Ends it for good, with all that it has started. */
  end(): void {
    if (this.supervisor.stopped) return;
    this.idle.cancel();
    this.registry.remove(this, this.supervisor.stop());
    this.server.events.emit('unwatched', this.watchScope);
  }

  /** Call when the server asks for roots. Remembers whether it does so as it starts, or only during calls. */
  protected async answeringRoots(answer: () => Promise<JsonObject>): Promise<JsonObject> {
    const { savedState } = this.server;
    const isInCall = (this.supervisor.session?.connection.candidates().length ?? 0) > 0;
    if (!isInCall) savedState.learn({ asksRoots: 'at-start' });
    else if (!savedState.facts.asksRoots) savedState.learn({ asksRoots: 'in-calls' });
    if (!isInCall && !this.#rootsApplied) this.expectRootsRequest();
    return answer().finally(this.#rootsAnswered.resolve);
  }

  /** Holds calls back until a server that asks for roots by itself has done so, and has had time to act on them. */
  protected expectRootsRequest(): void {
    if (this.server.savedState.facts.asksRoots !== 'at-start') return;
    this.#rootsAnswered = Promise.withResolvers();
    const applied = Promise.race([
      this.#rootsAnswered.promise,
      delay(ROOTS_ASKED_MS, undefined, { ref: false }),
    ])
      .then(() => delay(ROOTS_SETTLED_MS))
      .finally(() => this.#rootsApplied === applied && (this.#rootsApplied = undefined));
    this.#rootsApplied = applied;
  }

  async #start(): Promise<void> {
    if (!this.isRunning && !this.supervisor.stopped) this.registry.makeRoom();
    await this.supervisor.ready();
  }

  /** Returns the failure, if there is one. */
  #ping(): Promise<unknown> {
    const method = this.supervisor.session?.connection.modern ? 'server/discover' : 'ping';
    return this.#sendOnce({ method, params: {} }, {}).then(
      () => undefined,
      (error: unknown) => error,
    );
  }

  /** Only a request shows that a remote session has gone, and a client that only follows a resource sends none. */
  async #pingUntilBack(): Promise<void> {
    if (this.#pinging) return;
    this.#pinging = true;
    for (
      let ms = FIRST_PING_MS;
      this.subscribers.uris.length > 0;
      ms = Math.min(LAST_PING_MS, ms * 2)
    ) {
      await pause(this.server.clock, ms);
      if (this.supervisor.stopped) break;
      if (await this.#ping()) continue;
      this.breaker.reset();
      break;
    }
    this.#pinging = false;
  }

  async #sendOnce(request: Request, options: SendOptions): Promise<Answer> {
    const session = await this.session();
    if (this.roots?.length) await this.#rootsApplied;
    try {
      const answer = await session.send(request, options);
      this.supervisor.resetBackoff();
      this.questions.noteAnswer(answer, options.caller);
      return answer;
    } catch (error) {
      if (error instanceof SessionEnded) this.supervisor.lose(session, error.message, 'restarted');
      if (error instanceof Unreachable) this.supervisor.lose(session, error.message, 'away');
      throw error;
    }
  }

  async #connect(signal: AbortSignal): Promise<ServerSession> {
    const { server } = this;
    const { launch } = this.variant;
    if (launch instanceof Error) throw launch;
    const connection = await this.open(launch, {
      signal,
      answer: (question, cancelled) => this.onQuestion(question, cancelled),
    });
    if (!connection.modern && !this.#rootsApplied) this.expectRootsRequest();
    connection.listen((notification) => {
      if (notification.method.startsWith('notifications/tasks')) server.events.emit('taskChanged');
      this.onNotification(notification, connection);
    });
    const session: ServerSession = new ServerSession({
      connection,
      clock: server.clock,
      subscribers: this.subscribers,
      known: this.knownCatalog(connection),
      clientCapabilities: this.clientCapabilities,
      timeoutMs: () => server.settings().timeout * 1000,
      log: (line) => server.log(line),
      listed: (catalog) => this.onListed(catalog, connection),
      announced: (announcement) => this.#announce(announcement, session),
      unwatched: () => server.events.emit('unwatched', this.watchScope),
    });
    connection.onStreamBreak = () => {
      session.interrupted();
      void this.#pingUntilBack();
    };
    return session;
  }

  #announce(announcement: Announcement, session: ServerSession): void {
    if ('list' in announcement && announcement.list === 'tools') {
      // Calls wait for the new list: a tool that was a read may be a write in it.
      this.supervisor.hold(session, () =>
        session.lists.get('tools').catch(() => session.lists.get('tools')),
      );
      return;
    }
    // The cache hears first, so that a client that reads the resource again gets it fresh.
    const { watchScope } = this;
    if (watchScope === undefined) this.server.events.emit('announced', announcement);
    else this.server.events.emit('unwatched', watchScope);
    if ('uri' in announcement) this.subscribers.tell(announcement.uri);
    else this.onListChanged(announcement.list);
  }

  async #prepare(session: ServerSession): Promise<void> {
    this.server.events.emit('unwatched', this.watchScope);
    await session.subscriptions.open(this.subscribers.uris);
    await session.lists.get('tools');
    await session.setLogLevel(this.logLevel);
    session.refreshKnownLists();
  }
}
