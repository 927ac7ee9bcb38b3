import { randomUUID } from 'node:crypto';
import { METHOD_NOT_FOUND, ProtocolError } from '@modelcontextprotocol/client';
import type { Launch } from '../../config/launch.ts';
import { digestOfTools, type Catalog, type ListName } from '../../protocol/catalog.ts';
import { isMoreVerbose } from '../../protocol/log-levels.ts';
import type { Request } from '../../protocol/messages.ts';
import { digestOf, isObject, type JsonObject } from '../../text/json.ts';
import { connect, keepsSessions, type ConnectOptions } from '../connection/connect.ts';
import type { Connection } from '../connection/connection.ts';
import { cannotAnswer, QUESTIONS, SHARED_GREETING, soleCallerOf } from '../connection/questions.ts';
import type { Variant } from '../launches.ts';
import { Instance, type Registry } from './instance.ts';
import type { ServerRecord } from './server-record.ts';

/** An instance for particular roots or a particular launch is stopped after this long, as its clients may have gone. */
const EXTRA_IDLE_SECONDS = 3600;
/** A server that runs for each session may also be started for the dashboard. That process must not stay. */
const UNUSED_IDLE_SECONDS = 5;

/** What keeps the clients of a shared server from all using one instance. */
export interface Traits {
  variant: Variant;
  /** A 2025-era server may keep the roots that it is told. */
  roots: JsonObject[] | undefined;
  /** It speaks the 2025 protocol to a remote server that also knows a later one. */
  legacySide: boolean;
}

/** Empty for the instance that a server has where nothing sets its clients apart. */
export function scopeOf({ variant, roots, legacySide }: Traits): string {
  return variant.key || roots ? digestOf([variant.key, roots, legacySide]) : '';
}

/** An instance that several clients use. It is greeted in Larder's name, as a client that can answer every question. */
export class SharedInstance extends Instance implements Traits {
  readonly legacySide: boolean;
  /** Added to its key scope once it has lost its state, where the server's other entries have to stay. */
  epoch = '';
  /** Called when the server has been told a client's roots, so that the instance is now for those roots. */
  onRootsAssigned = () => {};

  constructor(server: ServerRecord, registry: Registry, { variant, roots, legacySide }: Traits) {
    super(server, registry, variant);
    this.roots = roots;
    this.legacySide = legacySide;
    this.idle.restart();
  }

  get catalog(): Catalog | undefined {
    return this.supervisor.session?.catalog ?? this.server.savedState.catalog;
  }

  get watchScope(): string | undefined {
    return this.server.isPerSession() ? this.id : undefined;
  }

  get clientName(): undefined {
    return undefined;
  }

  /** It was only started to list its tools, and may hold a port or a lock that another instance needs. */
  get isSpare(): boolean {
    return (
      !this.hasServed && !this.roots && !this.idle.isBusy && this.subscribers.uris.length === 0
    );
  }

  savedList(name: ListName): JsonObject[] | undefined {
    const catalog = this.server.savedState.catalogFor(this.legacySide ? 'legacy' : undefined);
    return name === 'tools' || !this.#isExtra ? catalog?.[name] : undefined;
  }

  stop(): void {
    this.onIdle();
    this.onLost();
  }

  /** A 2025-era server has one level for all of its clients, so the level is only ever lowered. */
  override async wantLogs(level: string): Promise<void> {
    if (isMoreVerbose(level, this.logLevel)) await super.wantLogs(level);
  }

  protected get clientCapabilities(): JsonObject {
    return {};
  }

  protected async open(
    launch: Launch,
    given: Pick<ConnectOptions, 'signal' | 'answer'>,
  ): Promise<Connection> {
    const { savedState } = this.server;
    const isLocal = launch.transport === 'stdio';
    const options: ConnectOptions = {
      ...this.server.connectOptions(launch),
      ...given,
      greeting: SHARED_GREETING,
      era: this.legacySide ? 'legacy' : isLocal ? savedState.facts.era : undefined,
    };
    const connection = await connect(options).catch((error: unknown) => {
      // The server may have dropped the 2025 protocol, which the next start will find out.
      if (this.legacySide) savedState.learn({ bilingual: undefined });
      throw error;
    });
    if (this.legacySide) return connection;
    const bilingual =
      connection.modern &&
      !isLocal &&
      (savedState.facts.bilingual ?? (await keepsSessions(options)));
    savedState.learn({ era: connection.era, bilingual });
    return connection;
  }

  protected knownCatalog({ era }: Connection): Catalog | undefined {
    const saved = this.server.savedState.facts.catalogs[era];
    return saved && this.#withListsOf(saved, undefined);
  }

  protected idleSeconds(): number | undefined {
    if (!this.hasServed && this.server.isPerSession()) return UNUSED_IDLE_SECONDS;
    return this.server.settings().idleTimeout ?? (this.#isExtra ? EXTRA_IDLE_SECONDS : undefined);
  }

  protected onIdle(): void {
    if (this.#isExtra) this.end();
    else this.supervisor.stopIdle();
  }

  protected onListed(listed: Catalog, { era }: Connection): void {
    const { savedState, events } = this.server;
    const { catalog: before, facts } = savedState;
    const catalog = this.#withListsOf(listed, facts.catalogs[era]);
    savedState.learn({ catalogs: { ...facts.catalogs, [era]: catalog }, latest: era });
    this.server.catalogsMayDiffer();
    if (!before || digestOfTools(before) !== digestOfTools(catalog))
      events.emit('listChanged', 'tools', true);
  }

  protected onListChanged(list: 'tools' | 'prompts' | 'resources'): void {
    this.server.events.emit('listChanged', list, true);
  }

  protected async onQuestion(question: Request, signal: AbortSignal): Promise<JsonObject> {
    if (!QUESTIONS[question.method])
      throw new ProtocolError(METHOD_NOT_FOUND, `Method not found: ${question.method}`);
    const candidates = this.supervisor.session?.connection.candidates() ?? [];
    const relay = () => this.questions.relay(question, candidates, signal);
    if (question.method !== 'roots/list') return relay();
    return this.answeringRoots(async () => {
      if (this.roots || candidates.length === 0) return { roots: this.roots ?? [] };
      // This instance is for clients without roots, so their answers can still be stored.
      if (candidates.every(({ caller }) => !caller?.capabilities.roots))
        throw cannotAnswer(question.method, 'roots');
      const asking = relay().then((result) => this.#adoptRoots(result));
      this.awaitingRoots = asking;
      return asking.finally(
        () => this.awaitingRoots === asking && (this.awaitingRoots = undefined),
      );
    });
  }

  protected onNotification(notification: Request, connection: Connection): void {
    this.questions.tellWhoWaits(notification);
    if (notification.method !== 'notifications/message') return;
    const candidates = connection.candidates();
    const real = candidates.filter(({ background }) => !background);
    if (real.length === 0 && candidates.length > 0) return;
    const caller = soleCallerOf(real)?.caller;
    if (caller) caller.tell(notification);
    else this.server.events.emit('log', notification.params);
  }

  protected onLost(): void {
    const { events } = this.server;
    if (!this.server.isPerSession()) return void events.emit('reset');
    this.epoch = randomUUID();
    events.emit('unwatched', this.watchScope);
  }

  get #isExtra(): boolean {
    return Boolean(this.variant.key || this.roots);
  }

  #adoptRoots(result: JsonObject): JsonObject {
    const roots = Array.isArray(result.roots) ? result.roots.filter(isObject) : [];
    if (roots.length > 0 && !this.roots) {
      this.roots = roots;
      this.onRootsAssigned();
    }
    return result;
  }

  /** The prompts and resources of an instance that not all clients share are not saved as the server's. */
  #withListsOf(catalog: Catalog, other: Catalog | undefined): Catalog {
    if (!this.#isExtra) return catalog;
    const { prompts, resources, resourceTemplates } = other ?? {};
    return { ...catalog, prompts, resources, resourceTemplates };
  }
}
