import { EventEmitter } from 'node:events';
import { isAbsolute } from 'node:path';
import type { Clock } from '../clock.ts';
import { resolveLaunch, type Launch } from '../config/launch.ts';
import type { ServerConfig } from '../config/schema.ts';
import { messageOf } from '../errors.ts';
import { digestOf } from '../json.ts';
import {
  NoAnswer,
  type Announcement,
  type Answer,
  type List,
  type ListName,
  type Backend,
  type Catalog,
  type Request,
  type SendOptions,
} from './backend.ts';
import { connect } from './connect.ts';
import { SessionEnded, Unreachable, type Connection } from './connection.ts';
import { ServerMemory, type SavedServers } from './memory.ts';
import { paramHeaders } from './param-headers.ts';
import { Session } from './session.ts';

export type UpstreamState = 'starting' | 'ready' | 'failed' | 'stopped';

const LOG_LINES = 200;
const MAX_WATCHED = 1000;
/** After a failed start, calls get that failure for this long before a new start is tried. */
const RETRY_AFTER_MS = 2000;

interface Events {
  /** Its state or its output changed. */
  change: [];
  catalog: [];
  /** It went away by itself, and with it whatever it held in memory. */
  lost: [];
  announced: [Announcement];
  unwatched: [];
}

/** One configured server through its life: starts it, keeps its catalog, and starts it again. */
export class Upstream extends EventEmitter<Events> implements Backend {
  readonly name: string;
  readonly identity: string;
  readonly log: string[] = [];
  readonly folders: string[] | undefined;
  settings: ServerConfig;
  state: UpstreamState = 'stopped';
  error: string | undefined;

  readonly #memory: ServerMemory;
  readonly #launch: Launch | Error;
  readonly #clock: Clock;
  readonly #stop = new AbortController();
  /** Settles when every earlier process of this server has let go of its files and ports. */
  #leaving: Promise<unknown>;
  #session: Session | undefined;
  #current: Promise<void> | undefined;
  #retryAt = -Infinity;
  /** It could not be reached. Its entries serve meanwhile, and end when it is back. */
  #wasAway = false;

  constructor(
    name: string,
    config: ServerConfig,
    clock: Clock,
    saved: SavedServers,
    predecessor: Promise<unknown>,
  ) {
    super();
    const launch = launchOf(config);
    this.name = name;
    this.settings = config;
    this.identity = identityOf(config);
    this.folders = 'cwd' in launch ? [launch.cwd, ...launch.args.filter(isAbsolute)] : undefined;
    this.#memory = new ServerMemory(saved, name, this.identity);
    this.#launch = launch;
    this.#clock = clock;
    this.#leaving = predecessor;
  }

  get catalog(): Catalog | undefined {
    return this.#memory.catalog;
  }

  get connection(): Connection | undefined {
    return this.#session?.connection;
  }

  get timeoutMs(): number {
    return this.settings.timeout * 1000;
  }

  get connected(): boolean {
    return this.state === 'ready';
  }

  ready(): Promise<void> {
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

  async list(name: ListName): Promise<List> {
    const known = this.catalog?.[name];
    if (known && !this.connected) return { items: known };
    await this.ready();
    if (!this.#session) throw new NoAnswer(this.error ?? 'It was stopped');
    return this.#session.lists.get(name).catch((error: unknown) => {
      // The specification allows a stale list while the server is failing.
      if (known) return { items: known };
      throw error;
    });
  }

  outdateLists(): void {
    this.#session?.lists.outdate();
  }

  async watch(uri: string): Promise<boolean> {
    const subscriptions = this.#session?.subscriptions;
    if (!subscriptions || (subscriptions.size >= MAX_WATCHED && !subscriptions.has(uri)))
      return false;
    await subscriptions.add(uri);
    return true;
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    this.#disconnect();
    await Promise.allSettled([this.#current]);
    await this.#leaving;
    this.#enter('stopped');
  }

  async #sendOnce(request: Request, options: SendOptions): Promise<Answer> {
    await this.ready();
    const tools = this.catalog?.tools ?? [];
    const { connection, timeoutMs } = this;
    if (!connection) throw new NoAnswer(this.error ?? 'It was stopped');
    const tool =
      this.#memory.era === 'modern' &&
      request.method === 'tools/call' &&
      tools.find(({ name }) => name === request.params.name);
    const headers = tool ? paramHeaders(tool.inputSchema, request.params.arguments) : undefined;
    try {
      return await connection.send(request, { ...options, timeoutMs, headers });
    } catch (error) {
      if (error instanceof SessionEnded) this.#lose(connection, error.message);
      if (error instanceof Unreachable) this.#lose(connection, error.message, { restarted: false });
      throw error;
    }
  }

  async #start(): Promise<void> {
    this.#enter('starting');
    await this.#leaving;
    if (this.#launch instanceof Error) throw this.#launch;
    this.#stop.signal.throwIfAborted();
    const kept = this.log.length;
    const connection = await connect({
      launch: this.#launch,
      era: this.#memory.era,
      timeoutMs: this.timeoutMs,
      clock: this.#clock,
      signal: this.#stop.signal,
      log: (line) => this.#record(line),
      retrying: () => this.log.splice(kept),
    });
    const session = new Session({
      connection,
      memory: this.#memory,
      clock: this.#clock,
      timeoutMs: () => this.timeoutMs,
      log: (line) => this.#record(line),
      catalogChanged: () => this.emit('catalog'),
      announced: (announcement) => {
        if ('list' in announcement && announcement.list === 'tools') this.#relist(session);
        else this.emit('announced', announcement);
      },
      unwatched: () => this.emit('unwatched'),
    });
    this.#session = session;
    this.#stop.signal.throwIfAborted();
    this.emit(this.#wasAway ? 'lost' : 'unwatched');
    this.#wasAway = false;
    connection.client.onclose = () => this.#lose(connection, connection.ending);
    await session.subscriptions.open();
    await this.#listTools(session);
    session.refreshKnownLists();
  }

  async #listTools(session: Session): Promise<void> {
    await session.lists.get('tools');
    this.#enter('ready');
  }

  /** Calls wait for the new list: a tool that was a read may be a write in it. */
  #relist(session: Session): void {
    if (this.#session !== session || !this.#current) return;
    this.#current = this.#failingWith(this.#current.then(() => this.#listTools(session)));
  }

  #failingWith(work: Promise<void>): Promise<void> {
    const guarded: Promise<void> = work.catch((error: unknown) => {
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
    this.#session = undefined;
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
