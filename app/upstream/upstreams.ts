import { EventEmitter } from 'node:events';
import type { Clock } from '../clock.ts';
import type { Config, ServerConfig } from '../config/schema.ts';
import type { Database } from '../database/database.ts';
import type { Backends, BackendEvents } from './backend.ts';
import { identityOf, Upstream } from './upstream.ts';
import { savedServers, type SavedServers } from './memory.ts';

/** The enabled servers of config.json, kept in step with it. */
export class Upstreams extends EventEmitter<BackendEvents & { change: [] }> implements Backends {
  readonly #clock: Clock;
  readonly #saved: SavedServers;
  readonly #stopping = new Map<string, Promise<void>>();
  #running = new Map<string, Upstream>();

  constructor(clock: Clock, database: Database) {
    super();
    this.#saved = savedServers(database);
    this.#clock = clock;
  }

  get(name: string): Upstream | undefined {
    return this.#running.get(name);
  }

  all(): Upstream[] {
    return [...this.#running.values()];
  }

  /** Starts, stops and replaces servers. One whose entry is unchanged is left running. */
  configure(servers: Config['mcpServers']): void {
    const wanted = new Map(Object.entries(servers).filter(([, config]) => !config.disabled));
    for (const upstream of this.all()) {
      const config = wanted.get(upstream.name);
      if (config && identityOf(config) === upstream.identity) upstream.settings = config;
      else this.#retire(upstream);
    }
    const entries = [...wanted].map(
      ([name, config]) => [name, this.get(name) ?? this.#start(name, config)] as const,
    );
    this.#running = new Map(entries);
    this.#saved.keepOnly([...wanted.keys()]);
    this.emit('change');
  }

  async restart(name: string, config: ServerConfig): Promise<void> {
    const old = this.get(name);
    if (old) this.#retire(old);
    const upstream = this.#start(name, config);
    this.#running.set(name, upstream);
    await Promise.allSettled([upstream.ready()]);
  }

  async close(): Promise<void> {
    for (const upstream of this.all()) this.#stop(upstream);
    await Promise.all(this.#stopping.values());
  }

  #start(name: string, config: ServerConfig): Upstream {
    const upstream = new Upstream(
      name,
      config,
      this.#clock,
      this.#saved,
      this.#stopping.get(name) ?? Promise.resolve(),
    );
    upstream.on('change', () => this.emit('change'));
    upstream.on('catalog', () => this.emit('catalog', name));
    upstream.on('lost', () => this.emit('reset', name));
    upstream.on('announced', (announcement) => this.emit('announced', name, announcement));
    upstream.on('unwatched', () => this.emit('unwatched', name));
    void upstream.ready();
    return upstream;
  }

  #retire(upstream: Upstream): void {
    this.#stop(upstream);
    this.#saved.delete(upstream.name);
    this.emit('reset', upstream.name);
    this.emit('catalog', upstream.name);
  }

  #stop(upstream: Upstream): void {
    this.#running.delete(upstream.name);
    upstream.removeAllListeners();
    this.#stopping.set(upstream.name, upstream.stop());
  }
}
