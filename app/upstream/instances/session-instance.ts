import { randomUUID } from 'node:crypto';
import type { Launch } from '../../config/launch.ts';
import type { Caller } from '../../protocol/caller.ts';
import {
  digestOfTools,
  LIST_NAMES,
  LISTS,
  type Catalog,
  type ListName,
} from '../../protocol/catalog.ts';
import type { Era, Request } from '../../protocol/messages.ts';
import { digestOfGreeting, type OwnedInstance, type Session } from '../../protocol/session.ts';
import { digestOf, isObject, type JsonObject } from '../../text/json.ts';
import { connect, type ConnectOptions } from '../connection/connect.ts';
import type { Connection } from '../connection/connection.ts';
import { soleCallerOf } from '../connection/questions.ts';
import type { Variant } from '../launches.ts';
import { profileKey } from '../session-catalogs.ts';
import { digestOfScripts } from '../stdio/scripts.ts';
import { Instance, type Registry } from './instance.ts';
import type { ServerRecord } from './server-record.ts';

/** Larder acts on these itself, and then tells the client. */
const HANDLED =
  /^notifications\/(cancelled|subscriptions\/acknowledged|resources\/updated|(tools|prompts|resources)\/list_changed)$/;
/** These follow from a request of the client's, although they may come long after it. */
const FOLLOW_UPS = /^notifications\/(tasks|elicitation\/complete)/;

/**
 * The instance that one client session has to itself. It is greeted as that client, and what Larder
 * does not know passes between the two. Until it has to start, it is listed from its saved profile.
 */
export class SessionInstance extends Instance {
  /** What the session holds of it. */
  readonly owned: OwnedInstance;
  readonly owner: Session;
  /** Equal for two instances that would list the same. */
  readonly profileKey: string;
  /** Its client has not said in time what its roots are, and is not asked again unless the server wants them. */
  hasUnknownRoots = false;
  /** The lists that the client has been given, or would be. */
  #catalog: Catalog | undefined;
  #era: Era | undefined;
  #scripts: string;
  /** The saved catalog is from before its scripts were edited. */
  #isOutdated = false;
  /** The running process has been sent a write or a pass, so its lists are no longer those of a new one. */
  #hasWritten = false;
  /** Its key scope, once its answers may differ from those of every other instance. */
  #privateScope: string | undefined;
  #sharedScope: string | undefined;
  /** A 2026-07-28 client takes log messages only during a request, so this waits for its next. */
  #notice: Request | undefined;
  #rootsKnown: PromiseWithResolvers<JsonObject> | undefined;
  readonly #asked = Promise.withResolvers<void>();

  constructor(server: ServerRecord, registry: Registry, variant: Variant, owner: Session) {
    super(server, registry, variant);
    this.profileKey = profileKey(variant, owner.greeting);
    this.owner = owner;
    this.#scripts = digestOfScripts(variant);
    this.#adoptProfile();
    if (server.settings().perClient) this.#makePrivate();
    this.owned = {
      id: this.id,
      server: server.name,
      notify: (notification, mayStart) => this.#notify(notification, mayStart),
      reportLoss: (why) => this.#tellOfLoss(why),
      rootsChanged: () => this.#rootsChanged(),
      end: () => this.end(),
    };
  }

  get catalog(): Catalog | undefined {
    return this.#isOutdated ? undefined : this.#catalog;
  }

  get era(): Era | undefined {
    return this.#era;
  }

  get watchScope(): string {
    return this.id;
  }

  get clientName(): string {
    return this.owner.greeting.info.name;
  }

  get isPrivate(): boolean {
    return this.#privateScope !== undefined;
  }

  /** Sessions share entries where all that their servers are started with and told is the same. */
  get keyScope(): string {
    this.#sharedScope ??= digestOf([
      this.variant.key,
      this.#scripts,
      this.#catalog?.info.version,
      this.roots,
      digestOfGreeting(this.owner.greeting),
    ]);
    return this.#privateScope ?? this.#sharedScope;
  }

  /** Some servers are of use without being called, such as one that pushes messages or listens for a browser extension. */
  get startsWithSession(): boolean {
    const experimental = this.#catalog?.capabilities.experimental;
    return (
      this.server.settings().startWithSession ||
      this.server.savedState.facts.speaksUnasked === true ||
      (isObject(experimental) && Object.keys(experimental).length > 0)
    );
  }

  /**
   * Starts it, and resolves when the client's handshake can be answered. That is early if the server asks
   * the client something, as it may not list its tools until the client, which is still waiting, has answered.
   */
  async introduce(): Promise<void> {
    const twin = this.twin();
    if (twin) await this.awaitTwin(twin);
    if (this.catalog && !this.startsWithSession) return;
    await Promise.race([this.ready(), this.#asked.promise]).catch(() => {});
  }

  /** Another session's instance that is starting, and so is about to save the lists that this one lacks. */
  twin(): SessionInstance | undefined {
    if (this.catalog ?? this.isRunning) return undefined;
    return this.registry
      .all()
      .find(
        (other): other is SessionInstance =>
          other instanceof SessionInstance &&
          other.profileKey === this.profileKey &&
          other.supervisor.state === 'starting',
      );
  }

  async awaitTwin(twin: SessionInstance): Promise<void> {
    await Promise.race([twin.supervisor.ready(), twin.#asked.promise]).catch(() => {});
    if (!this.catalog && !this.isRunning) this.#adoptProfile();
  }

  savedList(name: ListName): JsonObject[] | undefined {
    return this.catalog?.[name];
  }

  /** Call before each of the client's calls, with its roots if it has been asked for them. */
  beforeCall(caller: Caller, roots: JsonObject[] | undefined): void {
    if (this.#notice && caller.logLevel) caller.tell(this.#notice);
    if (caller.logLevel) this.#notice = undefined;
    // A 2026-07-28 client may give other capabilities with each request.
    const { capabilities } = this.owner.greeting;
    if (
      !this.isPrivate &&
      caller.capabilities !== capabilities &&
      digestOf(caller.capabilities) !== digestOf(capabilities)
    )
      this.#makePrivate();
    if (this.hasUnknownRoots && !this.isPrivate) this.#makePrivate();
    if (!roots || roots === this.roots) return;
    const haveChanged = this.roots !== undefined && digestOf(roots) !== digestOf(this.roots);
    this.roots = roots;
    this.#sharedScope = undefined;
    this.#rootsKnown?.resolve({ roots });
    this.#rootsKnown = undefined;
    if (haveChanged && caller.era === 'modern') this.#rootsChanged();
  }

  noteSideEffect(): void {
    this.#hasWritten = true;
    const isStateless =
      this.server.preset()?.state === 'none' || this.supervisor.session?.connection.isStateless;
    if (!isStateless && !this.isPrivate) this.#makePrivate();
  }

  stop(why: string): void {
    if (this.supervisor.state !== 'ready') return;
    this.supervisor.stopIdle();
    this.onLost(why);
  }

  override end(): void {
    this.owner.instances.delete(this.owned);
    super.end();
  }

  /** Tells the client that what its calls have left in the server is gone. */
  reportLoss(why: string): void {
    if (this.hasServed) this.#tellOfLoss(why);
    this.hasServed = false;
  }

  protected get clientCapabilities(): JsonObject {
    return this.owner.greeting.capabilities;
  }

  protected async open(
    launch: Launch,
    given: Pick<ConnectOptions, 'signal' | 'answer'>,
  ): Promise<Connection> {
    const { greeting } = this.owner;
    this.#scripts = digestOfScripts(this.variant);
    this.#sharedScope = undefined;
    this.#hasWritten = false;
    const connection = await connect({
      ...this.server.connectOptions(launch),
      ...given,
      greeting,
      // As the client itself would: a 2025-era one never tries the later protocol.
      era: this.#era ?? (greeting.era === 'legacy' ? 'legacy' : undefined),
      triesOtherEra: true,
    });
    this.#era = connection.era;
    return connection;
  }

  protected knownCatalog(): Catalog | undefined {
    return this.#catalog;
  }

  protected idleSeconds(): number | undefined {
    return this.server.settings().idleTimeout;
  }

  protected onIdle(): void {
    this.stop('It was idle');
  }

  protected onListed(listed: Catalog, { era }: Connection): void {
    const before = this.#catalog;
    this.#catalog = listed;
    this.#sharedScope = undefined;
    this.#isOutdated = false;
    if (!this.#hasWritten) this.#saveProfile(listed, era);
    this.server.catalogsMayDiffer();
    if (before && digestOfTools(before) !== digestOfTools(listed)) this.onListChanged('tools');
    // The server has announced a change of these. Fetching them keeps the saved profile complete.
    for (const name of LIST_NAMES)
      if (
        before?.[name] &&
        !listed[name] &&
        listed.capabilities[LISTS[name].capability] &&
        !this.#hasWritten
      )
        this.supervisor.session?.lists.get(name).catch(() => {});
  }

  protected onListChanged(list: 'tools' | 'prompts' | 'resources'): void {
    this.owner.tell({ method: `notifications/${list}/list_changed`, params: {} });
  }

  protected async onQuestion(question: Request, signal: AbortSignal): Promise<JsonObject> {
    const connection = this.supervisor.session?.connection;
    const candidates = connection?.candidates() ?? [];
    const ask = () => {
      if (soleCallerOf(candidates) ?? candidates.some(({ background }) => background))
        return this.questions.relay(question, candidates, signal);
      for (const pending of candidates) pending.interactive = true;
      this.#asked.resolve();
      return this.owner.ask(question, signal);
    };
    if (question.method !== 'roots/list') {
      if (!connection?.hasCalls) this.#noteUnasked();
      // The server may remember the answer, such as an account that the user has chosen.
      if (!candidates.some(({ background }) => background)) this.noteSideEffect();
      return ask();
    }
    // Roots are part of the key scope, so an answer that rests on them may be stored.
    const isExpected = this.server.savedState.facts.asksRoots !== undefined;
    return this.answeringRoots(async () => {
      if (!isExpected) for (const pending of candidates) pending.interactive = true;
      if (this.roots) return { roots: this.roots };
      if (this.owner.greeting.era === 'modern' && candidates.length === 0)
        return this.#noRootsYet();
      // Over HTTP, a client may take questions only during its calls, the first of which brings its roots.
      this.#rootsKnown ??= Promise.withResolvers();
      return Promise.race([ask(), this.#rootsKnown.promise]);
    });
  }

  protected onNotification(notification: Request, connection: Connection): void {
    const { method } = notification;
    // A new process often announces its lists, and a write often changes them.
    const isExpected = method.endsWith('/list_changed')
      ? this.supervisor.state === 'starting' || this.#hasWritten
      : HANDLED.test(method) || FOLLOW_UPS.test(method);
    if (!isExpected && !connection.hasCalls) this.#noteUnasked();
    if (HANDLED.test(method)) return;
    const candidates = connection.candidates();
    const isAboutPrefetch =
      candidates.length > 0 && candidates.every(({ background }) => background);
    if (method === 'notifications/message' && isAboutPrefetch) return;
    (soleCallerOf(candidates)?.caller ?? this.owner).tell(notification);
  }

  protected onLost(why: string): void {
    if (this.isPrivate) this.#makePrivate();
    this.server.events.emit('unwatched', this.watchScope);
    this.reportLoss(why);
  }

  #adoptProfile(): void {
    const profile = this.server.sessionCatalogs.get(this.profileKey);
    if (!profile) return;
    this.#catalog = profile.catalog;
    this.#sharedScope = undefined;
    this.#isOutdated = profile.scripts !== this.#scripts;
    this.#era = this.#isOutdated ? undefined : profile.era;
  }

  #tellOfLoss(why: string): void {
    const notice = lossNotice(this.server.name, why);
    if (this.owner.greeting.era === 'legacy') this.owner.tell(notice);
    else this.#notice = notice;
  }

  /** Also ends the use of the entries under an earlier private scope. */
  #makePrivate(): void {
    this.#privateScope = randomUUID();
  }

  #saveProfile(listed: Catalog, era: Era): void {
    const { sessionCatalogs, savedState } = this.server;
    // Its resources and prompts may be those of this session's roots.
    const { info, instructions, capabilities, tools } = listed;
    const catalog = savedState.facts.asksRoots
      ? { info, instructions, capabilities, tools }
      : listed;
    // A 2025-era connection also shows what the client gets if it falls back to that era.
    const eras = new Set([this.owner.greeting.era, ...(era === 'legacy' ? [era] : [])]);
    const keys = Array.from(eras, (own) =>
      profileKey(this.variant, { ...this.owner.greeting, era: own }),
    );
    if (sessionCatalogs.set(keys, { scripts: this.#scripts, era, catalog }))
      savedState.learn({ catalogs: {}, latest: undefined });
  }

  #noteUnasked(): void {
    this.server.savedState.learn({ speaksUnasked: true });
  }

  /** A 2026-07-28 client can be asked only during a call. Its first call tells the server that its roots have changed. */
  #noRootsYet(): JsonObject {
    this.roots = [];
    return { roots: [] };
  }

  #rootsChanged(): void {
    const connection = this.supervisor.session?.connection;
    const hadRoots = this.roots === undefined || this.roots.length > 0;
    if (this.owner.greeting.era === 'legacy') this.roots = undefined;
    // A server may go on using the roots that it was told before.
    if (this.isPrivate || (connection && hadRoots && this.server.savedState.facts.asksRoots))
      this.#makePrivate();
    if (!connection || connection.modern) return;
    this.expectRootsRequest();
    connection.notify({ method: 'notifications/roots/list_changed', params: {} });
  }

  async #notify(notification: Request, mayStart: boolean): Promise<void> {
    if (!mayStart && !this.isRunning) return;
    await this.ready();
    this.noteSideEffect();
    this.supervisor.session?.connection.notify(notification);
  }
}

/** The log message that tells a client that its instance of a server has lost its state. */
function lossNotice(server: string, why: string): Request {
  const data = `The server "${server}" has lost any state that earlier calls left in it. ${why}. The next call starts it again.`;
  return { method: 'notifications/message', params: { level: 'warning', logger: 'larder', data } };
}
