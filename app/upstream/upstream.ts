import { EventEmitter } from 'node:events';
import pLimit from 'p-limit';
import type { RateLimiter } from '../access/rate-limiter.ts';
import type { ClientLocation, Launch } from '../config/launch.ts';
import { presetFor } from '../config/presets/presets.ts';
import type { ServerConfig } from '../config/schema.ts';
import type { Backend, Channel } from '../protocol/backend.ts';
import type { Caller, Client } from '../protocol/caller.ts';
import { digestOfTools, type Catalog, type Introduction } from '../protocol/catalog.ts';
import type { Era } from '../protocol/messages.ts';
import { withoutTasks } from '../protocol/tasks.ts';
import type { Clock } from '../runtime/clock.ts';
import { messageOf } from '../runtime/errors.ts';
import { plainSecretsIn } from '../secrets/in-settings.ts';
import type { Secrets } from '../secrets/secrets.ts';
import { pooledFetch } from './connection/http.ts';
import type { BreakerView } from './instances/breaker.ts';
import { UpstreamChannel, type Choice, type Limits } from './instances/channel.ts';
import { chooseFor, chooseForHandshake } from './instances/choice.ts';
import type { Instance } from './instances/instance.ts';
import { Instances } from './instances/instances.ts';
import type { ServerEvents, ServerRecord } from './instances/server-record.ts';
import { Launches } from './launches.ts';
import { SignIn } from './oauth/sign-in.ts';
import { SavedState, type SavedServers } from './saved-state.ts';
import { profileKey, SessionCatalogs, type SavedCatalogs } from './session-catalogs.ts';
import { sourcesOf } from './sources.ts';

const LOG_LINES = 200;
/** The capabilities of a server that work through an instance that clients share. */
const SHARED_CAPABILITIES = [
  'tools',
  'prompts',
  'resources',
  'completions',
  'logging',
  'tasks',
  'extensions',
];
/** Of several instances, the one whose state says most about the server. */
const STATE_PRECEDENCE = ['ready', 'starting', 'failed', 'idle'];

/** What is known of the servers that `connect` has moved out of clients' files. */
export interface MovedServers {
  /** Looks at once for what another process has moved. */
  refresh(): void;
  has(server: string, config: ServerConfig): boolean;
  clientsOf(server: string): string[];
  /** Which client has to start it for the first time, and why. */
  waitingOf(server: string): string | undefined;
  /** A project's server as it would run in the copy of the project that the client has open. */
  relocate(server: string, config: ServerConfig, client: ClientLocation): ServerConfig;
}

export interface UpstreamDependencies {
  clock: Clock;
  secrets: Secrets;
  rates: RateLimiter;
  moved: MovedServers;
  saved: SavedServers;
  savedCatalogs: SavedCatalogs;
  /** Resolves when the processes of this server's earlier settings have ended. */
  predecessor: Promise<unknown>;
}

/** One configured server: its settings, sign-in, rate and saved lists. All else belongs to its instances. */
export class Upstream extends EventEmitter<ServerEvents> implements Backend {
  readonly name: string;
  readonly identity: string;
  readonly log: string[] = [];
  readonly instances: Instances;
  /** Present for a remote server whose entry has no credentials of its own. */
  readonly signIn: SignIn | undefined;
  /** Hides what is sensitive in something that the server has said, its own credentials among it. */
  readonly mask: (text: string) => string;
  readonly credentials: string[];
  readonly sources: string[];
  settings: ServerConfig;
  catalogs: Catalog[] = [];

  readonly #server: ServerRecord;
  readonly #limits: Limits;
  readonly #moved: MovedServers;
  #lastLocation: ClientLocation | undefined;

  constructor(name: string, config: ServerConfig, deps: UpstreamDependencies) {
    super();
    const { clock, secrets, rates, moved } = deps;
    const secretsIn = (own: Launch | Error) =>
      plainSecretsIn(secrets.sensitive, own instanceof Error ? config : { ...own });
    const launches = new Launches(config, {
      secretOf: secrets.vault.secretOf,
      relocate: (own, client) => moved.relocate(name, own, client),
      onLaunch: (own) => secrets.sensitive.addCredentials(secretsIn(own)),
    });
    const { launch } = launches.usual;
    const known = secretsIn(launch);
    this.name = name;
    this.settings = config;
    this.identity = launches.identity;
    // Output is masked line by line, so each line of a secret counts as one. A client's variables may add secrets.
    const secretLines = () =>
      [...known, ...secrets.sensitive.credentials]
        .filter((own) => own.includes('\n'))
        .flatMap((own) => own.split('\n').map((line) => line.trim()));
    this.mask = (text) => secrets.sensitive.mask(text, { known: [...known, ...secretLines()] });
    this.credentials = known;
    this.sources = sourcesOf(config, launch);
    this.signIn =
      'url' in launch && !new Headers(launch.headers).has('authorization')
        ? new SignIn(secrets.vault, name, launch, clock)
        : undefined;
    this.#moved = moved;
    this.#server = {
      name,
      clock,
      launches,
      events: this,
      savedState: new SavedState(deps.saved, name, this.identity),
      sessionCatalogs: new SessionCatalogs(deps.savedCatalogs, name, this.identity),
      settings: () => this.settings,
      preset: () => presetFor(this.catalog, this.settings.preset),
      isPerSession: () => this.isPerSession,
      needsSignIn: () => this.signIn?.needed ?? false,
      connectOptions: (own) => this.#connectOptions(own),
      log: (line) => this.#log(line),
      catalogsMayDiffer: () => this.#gatherCatalogs(),
    };
    this.instances = new Instances(this.#server, deps.predecessor);
    const rateOf = () => this.settings.rate && { name: `server ${name}`, ...this.settings.rate };
    this.#limits = {
      concurrency: pLimit(config.concurrency),
      background: new Set(),
      hasSpareQuota: () => {
        const rate = rateOf();
        return !rate || (!this.settings.shared && rates.hasSpare(rate));
      },
      takeQuota: async () => {
        const rate = rateOf();
        return rate
          ? rates.takeLocal(rate) || (this.settings.shared ? rates.takeInTeam(rate) : 0)
          : 0;
      },
    };
    this.#gatherCatalogs();
  }

  get catalog(): Catalog | undefined {
    return this.catalogs[0];
  }

  /** Whether each client session gets an instance of its own. */
  get isPerSession(): boolean {
    const { settings } = this;
    return (
      settings.perClient ??
      (this.#moved.has(this.name, settings) || this.#server.preset()?.state === 'kept')
    );
  }

  /** Present until its client has first started it. Meanwhile neither the dashboard nor another client's listing does. */
  get waiting(): string | undefined {
    return this.catalog || this.#lastLocation ? undefined : this.#moved.waitingOf(this.name);
  }

  get personal(): boolean {
    return this.signIn?.saved ?? false;
  }

  /** The instance whose state is shown as the server's. */
  get representative(): Instance {
    const rankOf = ({ supervisor }: Instance) => STATE_PRECEDENCE.indexOf(supervisor.state);
    const [best] = this.instances.all().toSorted((a, b) => rankOf(a) - rankOf(b));
    return best ?? chooseForHandshake(this.instances, undefined).instance();
  }

  /** The breaker that is furthest from closed, among those of its instances. */
  get breaker(): BreakerView {
    const views = [this.representative, ...this.instances.all()].map(({ breaker }) => breaker.view);
    return views.find(({ state }) => state !== 'closed') ?? this.representative.breaker.view;
  }

  async channelFor(caller?: Caller): Promise<Channel> {
    this.#lastLocation = caller?.location ?? this.#lastLocation;
    const choice = await chooseFor(this.#server, this.instances, caller);
    choice.instance().idle.touch();
    return this.#channelTo(choice);
  }

  catalogFor(client: Client): Catalog | undefined {
    return this.#offerTo(client).catalog;
  }

  introductionTo(client: Client): Introduction | undefined {
    const { catalog, era, isOwn } = this.#offerTo(client);
    const said =
      catalog ?? this.instances.ownedBy(client)?.supervisor.session?.connection.introduction;
    if (!said) return undefined;
    const reaching = Object.entries(said.capabilities).filter(
      ([name]) => isOwn || SHARED_CAPABILITIES.includes(name),
    );
    const capabilities = Object.fromEntries(reaching);
    return {
      info: said.info,
      instructions: said.instructions,
      capabilities: era === client.era ? capabilities : withoutTasks(capabilities),
    };
  }

  /** Whether the client has its own instance, and the server is known to speak only the 2025 protocol. */
  isLegacyFor(client: Client): boolean {
    const { era, isOwn } = this.#offerTo(client);
    return isOwn && era === 'legacy';
  }

  async loadCatalog(client: Client): Promise<void> {
    this.#lastLocation = client.location ?? this.#lastLocation;
    const start = (era: Client['era'] | undefined) =>
      chooseForHandshake(this.instances, { era, location: this.#lastLocation })
        .instance()
        .ready()
        .catch(() => {});
    // Only its first start shows which eras a server speaks, and whether a preset says that it keeps state.
    if (!this.instances.ownedBy(client) && !this.#server.savedState.catalog) await start(undefined);
    const own = this.instances.ownedBy(client);
    if (own && !own.catalog) await own.introduce();
    else if (own?.startsWithSession) own.ready().catch(() => {});
    else if (!own && this.#server.savedState.catalog && !this.catalogFor(client))
      await start(client.era);
  }

  startingMs(client: Client | undefined): number {
    const { supervisor } = (client && this.instances.ownedBy(client)) ?? this.representative;
    return supervisor.state === 'starting' ? this.#server.clock.steady() - supervisor.startedAt : 0;
  }

  /** Starts it for the user, unless it is running for some client already. Its state tells how that went. */
  async start(): Promise<void> {
    if (this.waiting) return;
    await this.#channelForUser()
      .ready()
      .catch(() => {});
  }

  /** Starts it, and asks it something. Returns the reason if it does not answer. */
  async check(): Promise<string | undefined> {
    if (this.waiting) return this.waiting;
    const channel = this.#channelForUser();
    try {
      await channel.ready();
      await channel.send({ method: 'tools/list', params: {} }, { repeatable: true });
      return undefined;
    } catch (error) {
      return messageOf(error);
    }
  }

  /** Takes settings that need no restart. */
  configure(config: ServerConfig): void {
    const idleChanged = config.idleTimeout !== this.settings.idleTimeout;
    this.settings = config;
    this.#limits.concurrency.concurrency = config.concurrency;
    if (idleChanged) for (const { idle } of this.instances.all()) idle.restart();
  }

  resetBreaker(): void {
    for (const { breaker, supervisor } of this.instances.all()) {
      breaker.reset();
      supervisor.resetBackoff();
    }
  }

  invalidateLists(): void {
    for (const { supervisor } of this.instances.all()) supervisor.session?.lists.invalidate();
  }

  async wantLogs(client: Client, level: string): Promise<void> {
    await chooseForHandshake(this.instances, client).instance().wantLogs(level);
  }

  #offerTo(client: Client): { catalog?: Catalog; era?: Era; isOwn: boolean } {
    const { savedState, sessionCatalogs, launches } = this.#server;
    const own = this.instances.ownedBy(client);
    if (own) return { catalog: own.catalog, era: own.era, isOwn: true };
    if (client.greeting && this.isPerSession)
      return {
        ...sessionCatalogs.get(profileKey(launches.for(client.location), client.greeting)),
        isOwn: true,
      };
    return {
      catalog: savedState.catalogFor(client.era),
      era: savedState.eraFor(client.era),
      isOwn: false,
    };
  }

  /** Some servers cannot run twice, so an instance that is running is preferred. Otherwise the last client's launch is used. */
  #channelForUser(): Channel {
    const { representative } = this;
    return this.#channelTo(
      representative.isRunning
        ? { key: representative.id, instance: () => representative, keyScope: () => undefined }
        : chooseForHandshake(this.instances, { location: this.#lastLocation }),
    );
  }

  #channelTo(choice: Choice): Channel {
    return new UpstreamChannel(this.#server, this.#limits, choice);
  }

  #connectOptions(launch: Launch): ReturnType<ServerRecord['connectOptions']> {
    const kept = this.log.length;
    return {
      launch,
      clock: this.#server.clock,
      timeoutMs: Math.max(this.settings.timeout, this.settings.startTimeout) * 1000,
      fetch:
        launch.transport !== 'stdio' && this.signIn?.serves(launch)
          ? this.signIn.fetch
          : pooledFetch,
      log: (line) => this.#log(line),
      retrying: () => this.log.splice(kept),
    };
  }

  #gatherCatalogs(): void {
    const { sessionCatalogs, savedState } = this.#server;
    const saved = this.isPerSession
      ? [...sessionCatalogs.catalogs, savedState.catalog]
      : [savedState.catalog, ...sessionCatalogs.catalogs];
    const all = [...saved, ...this.instances.all().map(({ catalog }) => catalog)].filter(
      (own) => own !== undefined,
    );
    const before = this.catalogs.map(digestOfTools).join();
    this.catalogs = Array.from(Map.groupBy(all, digestOfTools).values(), ([first]) => first).filter(
      (own) => own !== undefined,
    );
    if (this.catalogs.map(digestOfTools).join() !== before) this.emit('catalog');
  }

  #log(line: string): void {
    if (this.log.push(this.mask(line)) > LOG_LINES) this.log.shift();
    this.emit('change');
  }
}
