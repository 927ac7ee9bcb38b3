import { EventEmitter } from 'node:events';
import type { Clock } from '../clock.ts';
import { resolveLaunch, type Launch } from '../config/launch.ts';
import type { ServerConfig } from '../config/schema.ts';
import { messageOf } from '../errors.ts';
import { digestOf } from '../json.ts';
import {
  NoAnswer,
  type Answer,
  type Backend,
  type Catalog,
  type Request,
  type SendOptions,
} from './backend.ts';
import { fetchCatalog } from './catalog.ts';
import { connect, type Era } from './connect.ts';
import { SessionEnded, Unreachable, type Connection } from './connection.ts';
import { paramHeaders } from './param-headers.ts';

export type UpstreamState = 'starting' | 'ready' | 'failed' | 'stopped';

const LOG_LINES = 200;
/** After a failed start, calls get that failure for this long before a new start is tried. */
const RETRY_AFTER_MS = 2000;

interface Events {
  /** Its state or its output changed. */
  change: [];
  catalog: [];
  /** It went away by itself, and with it whatever it held in memory. */
  lost: [];
}

/** One configured server through its life: starts it, keeps its catalog, and starts it again. */
export class Upstream extends EventEmitter<Events> implements Backend {
  readonly name: string;
  readonly identity: string;
  readonly log: string[] = [];
  timeoutMs: number;
  catalog: Catalog | undefined;
  state: UpstreamState = 'stopped';
  error: string | undefined;
  connection: Connection | undefined;

  readonly #launch: Launch | Error;
  readonly #clock: Clock;
  readonly #stop = new AbortController();
  /** Settles when every earlier process of this server has let go of its files and ports. */
  #leaving: Promise<unknown>;
  #era: Era | undefined;
  #current: Promise<Catalog> | undefined;
  #retryAt = -Infinity;
  /** It could not be reached. Its entries serve meanwhile, and end when it is back. */
  #wasAway = false;

  constructor(name: string, config: ServerConfig, clock: Clock, predecessor: Promise<unknown>) {
    super();
    this.name = name;
    this.timeoutMs = config.timeout * 1000;
    this.identity = identityOf(config);
    this.#launch = launchOf(config);
    this.#clock = clock;
    this.#leaving = predecessor;
  }

  get connected(): boolean {
    return this.state === 'ready';
  }

  ready(): Promise<Catalog> {
    if (this.state === 'failed' && this.#clock.steady() >= this.#retryAt) this.#current = undefined;
    this.#current ??= this.#failingWith(this.#start());
    return this.#current;
  }

  async send(request: Request, options: SendOptions): Promise<Answer> {
    // A write is never sent twice, so a session that may be gone is tried with a ping first.
    if (this.connection?.doubtful && !options.repeatable) {
      await this.#sendOnce({ method: 'ping', params: {} }, {}).catch(() => {});
    }
    try {
      return await this.#sendOnce(request, options);
    } catch (error) {
      if (error instanceof SessionEnded && options.repeatable)
        return this.#sendOnce(request, options);
      throw error;
    }
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    this.#disconnect();
    await Promise.allSettled([this.#current]);
    await this.#leaving;
    this.#enter('stopped');
  }

  async #sendOnce(request: Request, options: SendOptions): Promise<Answer> {
    const { tools } = await this.ready();
    const { connection, timeoutMs } = this;
    if (!connection) throw new NoAnswer(this.error ?? 'It was stopped');
    const tool = this.#era === 'modern' && tools.find(({ name }) => name === request.params.name);
    const headers = tool ? paramHeaders(tool.inputSchema, request.params.arguments) : undefined;
    try {
      return await connection.send(request, { ...options, timeoutMs, headers });
    } catch (error) {
      if (error instanceof SessionEnded) this.#lose(connection, error.message);
      if (error instanceof Unreachable) this.#lose(connection, error.message, { restarted: false });
      throw error;
    }
  }

  async #start(): Promise<Catalog> {
    this.#enter('starting');
    await this.#leaving;
    if (this.#launch instanceof Error) throw this.#launch;
    this.#stop.signal.throwIfAborted();
    const kept = this.log.length;
    const connection = await connect({
      launch: this.#launch,
      era: this.#era,
      timeoutMs: this.timeoutMs,
      clock: this.#clock,
      signal: this.#stop.signal,
      log: (line) => this.#record(line),
      retrying: () => this.log.splice(kept),
    });
    const { client } = connection;
    this.connection = connection;
    this.#stop.signal.throwIfAborted();
    if (this.#wasAway) this.emit('lost');
    this.#wasAway = false;
    this.#era = client.getProtocolEra();
    client.onclose = () => this.#lose(connection, connection.ending);
    client.setNotificationHandler('notifications/tools/list_changed', () =>
      this.#relist(connection),
    );
    if (this.#era === 'modern' && client.getServerCapabilities()?.tools?.listChanged) {
      await client
        .listen({ toolsListChanged: true })
        .catch((error) => this.#record(messageOf(error)));
    }
    return this.#list(connection);
  }

  async #list(connection: Connection): Promise<Catalog> {
    const catalog = await fetchCatalog(connection, this.timeoutMs);
    if (!this.catalog || digestOf(catalog) !== digestOf(this.catalog)) {
      this.catalog = catalog;
      this.emit('catalog');
    }
    this.#enter('ready');
    return this.catalog;
  }

  /** Calls wait for the new list: a tool that was a read may be a write in it. */
  #relist(connection: Connection): void {
    if (this.connection !== connection || !this.#current) return;
    this.#current = this.#failingWith(this.#current.then(() => this.#list(connection)));
  }

  #failingWith(work: Promise<Catalog>): Promise<Catalog> {
    const guarded: Promise<Catalog> = work.catch((error: unknown) => {
      const message = this.#stop.signal.aborted ? 'It was stopped' : messageOf(error);
      if (this.#current === guarded) {
        this.#disconnect();
        this.#retryAt = this.#clock.steady() + RETRY_AFTER_MS;
        this.#enter('failed', message);
      }
      throw new NoAnswer(message);
    });
    // The state shows the failure, whether or not a call is waiting for it.
    guarded.catch(() => {});
    return guarded;
  }

  /** Gives up a connection. The next call makes a new one. */
  #lose(connection: Connection, why: string, { restarted = true } = {}): void {
    if (this.connection !== connection || this.state !== 'ready') return;
    this.#disconnect();
    this.#retryAt = -Infinity;
    this.#enter('failed', why);
    if (restarted) this.emit('lost');
    else this.#wasAway = true;
  }

  #disconnect(): void {
    const { connection } = this;
    this.connection = undefined;
    if (connection) this.#leaving = Promise.allSettled([this.#leaving, connection.close()]);
  }

  #enter(state: UpstreamState, error?: string): void {
    this.state = state;
    this.error = error;
    this.emit('change');
  }

  #record(line: string): void {
    if (this.log.push(line) > LOG_LINES) this.log.shift();
    this.emit('change');
  }
}

export function identityOf(config: ServerConfig): string {
  const launch = launchOf(config);
  return digestOf(launch instanceof Error ? launch.message : launch);
}

function launchOf(config: ServerConfig): Launch | Error {
  try {
    return resolveLaunch(config, process.env);
  } catch (error) {
    return new Error(messageOf(error));
  }
}
