import { EventEmitter } from 'node:events';
import type { Database } from '../../database/database.ts';
import { Records, type Cipher } from '../../database/records.ts';
import { fadeModel, modelSchema, type Model } from '../../policy/prefetch/model.ts';
import { CallWindow } from '../../runtime/call-window.ts';
import { throttle } from '../../runtime/clock.ts';
import type { CallEvent, PrefetchEvent } from '../../telemetry/event.ts';
import type { Call, Outcome, Reply } from '../call.ts';
import { ServerPrefetcher, type PrefetchDependencies } from './server-prefetcher.ts';

const SAVE_AFTER_MS = 5000;
/** After this long without a call, forget the recent calls' arguments and results. They can no longer predict anything. */
const IDLE_MS = 10 * 60_000;

/** Hands each finished call to its server's prefetcher, and saves what those have learned. */
export class Prefetcher extends EventEmitter<{ prefetch: [PrefetchEvent, Reply]; change: [] }> {
  readonly #deps: PrefetchDependencies;
  readonly #saved: Records<Model>;
  readonly #servers = new Map<string, ServerPrefetcher>();
  readonly #windows: Record<'real' | 'trial', CallWindow>;
  readonly #unsaved = new Set<string>();
  readonly #saveSoon: () => void;
  #cancelIdleTimer = () => {};
  #closed = false;

  /**
   * A model can hold constant argument values taken from calls, so the models are saved encrypted if `cipher` is given.
   */
  constructor(deps: PrefetchDependencies, database: Database, cipher?: Cipher) {
    super();
    const { clock, pipeline } = deps;
    this.#deps = deps;
    this.#saved = new Records(database, 'prefetch', modelSchema, cipher);
    this.#windows = { real: new CallWindow(clock), trial: new CallWindow(clock) };
    this.#saveSoon = throttle(clock, SAVE_AFTER_MS, () => this.#save());
    pipeline.on('call', (event, call, outcome) => this.#take(event, call, outcome));
  }

  of(server: string): ServerPrefetcher {
    const known = this.#servers.get(server);
    if (known) return known;
    const model = this.#saved.get(server) ?? modelSchema.parse({});
    fadeModel(model, this.#deps.clock.now());
    const created = new ServerPrefetcher(server, model, {
      ...this.#deps,
      windows: this.#windows,
      report: (event, reply) => this.#closed || this.emit('prefetch', event, reply),
    });
    this.#servers.set(server, created);
    return created;
  }

  /** Call after changing a server's model. */
  changed(server: string): void {
    this.#unsaved.add(server);
    this.#saveSoon();
    this.emit('change');
  }

  /** Forgets the recent calls. Call this after a clear, so that an earlier read is not skipped as already made. */
  forgetConversations(): void {
    for (const server of this.#servers.values()) server.forgetConversations();
  }

  forgetModel(server: string): void {
    this.#servers.delete(server);
    this.#unsaved.delete(server);
    this.#saved.delete(server);
    this.emit('change');
  }

  /** Forgets the servers that are no longer configured, so that a new server of the same name starts afresh. */
  keepOnly(servers: string[]): void {
    for (const name of new Set([...this.#servers.keys(), ...this.#saved.names()]))
      if (!servers.includes(name)) this.forgetModel(name);
  }

  close(): void {
    this.#save();
    this.#cancelIdleTimer();
    this.#closed = true;
  }

  #take(event: CallEvent, call: Call, outcome: Outcome): void {
    const { backends, clock } = this.#deps;
    const backend = backends.get(call.server);
    if (!backend || backend.builtIn || event.method !== 'tools/call' || this.#closed) return;
    const server = this.of(call.server);
    this.#unsaved.add(call.server);
    this.#saveSoon();
    if (!server.count(event, outcome)) return;
    const at = clock.steady();
    // Deferred, so that the reply is sent first.
    setImmediate(() => {
      try {
        if (!this.#closed) server.observe(event, call, outcome, at);
      } catch {
        // An error while learning from a result must not crash the service.
        server.forgetConversations();
      }
    });
  }

  #save(): void {
    if (this.#closed) return;
    const { clock } = this.#deps;
    for (const name of this.#unsaved) {
      const { model } = this.of(name);
      fadeModel(model, clock.now());
      try {
        if (Object.keys(model.patterns).length > 0) this.#saved.set(name, model);
      } catch {
        // The encryption key could not be saved. The model stays in use, in memory, until Larder stops.
      }
    }
    this.#unsaved.clear();
    this.#cancelIdleTimer();
    this.#cancelIdleTimer = clock.after(IDLE_MS, () => this.forgetConversations());
  }
}
