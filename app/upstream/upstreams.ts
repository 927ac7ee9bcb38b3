import { EventEmitter } from 'node:events';
import type { Config, ServerConfig } from '../config/schema.ts';
import type { Database } from '../database/database.ts';
import type { BackendEvents, Backends } from '../protocol/backend.ts';
import { SessionInstance } from './instances/session-instance.ts';
import { identityOfEntry } from './launches.ts';
import { savedServers } from './saved-state.ts';
import { savedCatalogs } from './session-catalogs.ts';
import { Upstream, type UpstreamDependencies } from './upstream.ts';

type Dependencies = Omit<UpstreamDependencies, 'predecessor'>;

interface Events extends BackendEvents {
  change: [];
  /** A server has been added, restarted or given new settings. It has no instances and no subscriptions yet. */
  created: [server: string];
}

/** The enabled servers of config.json, kept in step with it. None runs until it is needed. */
export class Upstreams extends EventEmitter<Events> implements Backends {
  readonly #deps: Dependencies;
  readonly #stopping = new Map<string, Promise<void>>();
  #enabled = new Map<string, Upstream>();

  constructor(database: Database, deps: Omit<Dependencies, 'saved' | 'savedCatalogs'>) {
    super();
    // Each client that has subscribed to a resource listens.
    this.setMaxListeners(0);
    this.#deps = { ...deps, saved: savedServers(database), savedCatalogs: savedCatalogs(database) };
  }

  get(name: string): Upstream | undefined {
    return this.#enabled.get(name);
  }

  all(): Upstream[] {
    return [...this.#enabled.values()];
  }

  /** Adds, stops and replaces servers. One that is reached as before is left running. */
  configure(servers: Config['mcpServers']): void {
    const wanted = new Map(Object.entries(servers).filter(([, config]) => !config.disabled));
    for (const upstream of this.all()) {
      const config = wanted.get(upstream.name);
      if (
        !config ||
        config.perClient !== upstream.settings.perClient ||
        identityOfEntry(config, this.#deps.secrets.vault.secretOf) !== upstream.identity
      ) {
        this.#retire(upstream, 'Its settings were changed');
        continue;
      }
      const hides = hidingOf(upstream.settings);
      upstream.configure(config);
      if (hides !== hidingOf(config)) this.#announce(upstream.name);
    }
    const added = [...wanted.keys()].filter((name) => !this.get(name));
    this.#enabled = new Map(
      [...wanted].map(([name, config]) => [name, this.get(name) ?? this.#create(name, config)]),
    );
    this.#deps.saved.keepOnly([...wanted.keys()]);
    this.#deps.savedCatalogs.keepOnly([...wanted.keys()]);
    for (const name of added) {
      this.#announce(name);
      this.emit('created', name);
    }
    this.emit('change');
  }

  /** Starts the servers whose tools have never been seen, for a user who wants to see them. */
  startUnknown(): void {
    for (const upstream of this.all())
      if (!upstream.catalog && upstream.representative.supervisor.state === 'idle')
        void upstream.start();
  }

  /** Ends all of a server's instances, and forgets its entries and its saved lists. */
  async restart(old: Upstream): Promise<void> {
    if (this.get(old.name) !== old) return;
    const order = this.all();
    this.#retire(old, 'It was restarted');
    const upstream = this.#create(old.name, old.settings);
    this.#enabled = new Map(order.map((other) => [other.name, other === old ? upstream : other]));
    // Open sessions start their own instances now, so that no other has to be started beside those.
    this.emit('created', old.name);
    await upstream.start();
  }

  async close(): Promise<void> {
    for (const upstream of this.all()) this.#stop(upstream);
    await Promise.all(this.#stopping.values());
  }

  #create(name: string, config: ServerConfig): Upstream {
    const predecessor = this.#stopping.get(name) ?? Promise.resolve();
    return new Upstream(name, config, { ...this.#deps, predecessor })
      .on('change', () => this.emit('change'))
      .on('catalog', () => this.emit('catalog', name))
      .on('listChanged', (...rest) => this.emit('listChanged', name, ...rest))
      .on('reset', () => this.#reset(name))
      .on('announced', (announcement) => this.emit('announced', name, announcement))
      .on('unwatched', (watchScope) => this.emit('unwatched', name, watchScope))
      .on('taskChanged', () => this.emit('taskChanged', name))
      .on('log', (message) => this.emit('log', name, message));
  }

  #announce(name: string): void {
    this.emit('catalog', name);
    this.emit('listChanged', name, 'tools');
  }

  #reset(name: string): void {
    this.emit('reset', name);
    this.emit('listChanged', name, 'prompts');
    this.emit('listChanged', name, 'resources');
  }

  #retire(upstream: Upstream, why: string): void {
    for (const instance of upstream.instances.all())
      if (instance instanceof SessionInstance && instance.isRunning) instance.reportLoss(why);
    this.#stop(upstream);
    this.#deps.saved.delete(upstream.name);
    this.#deps.savedCatalogs.delete(upstream.name);
    this.#reset(upstream.name);
    this.#announce(upstream.name);
  }

  #stop(upstream: Upstream): void {
    this.#enabled.delete(upstream.name);
    upstream.removeAllListeners();
    this.#stopping.set(upstream.name, upstream.instances.close());
  }
}

/** What decides which of a server's tools clients are shown. */
function hidingOf({ hiddenTools, allowedTools, holdChanges }: ServerConfig): string {
  return JSON.stringify([hiddenTools, allowedTools, holdChanges]);
}
