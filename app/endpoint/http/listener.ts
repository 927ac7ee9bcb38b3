import { EventEmitter, once } from 'node:events';
import { createServer, setMaxIdleHTTPParsers, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Settings } from '../../config/settings.ts';
import type { Host } from '../../host.ts';
import { isLoopback } from '../../runtime/addresses.ts';
import { codeOf, messageOf, Refusal } from '../../runtime/errors.ts';
import type { Notices } from '../../runtime/notices.ts';

/** The keep-alive timeout that clients are told. Those that honour it close idle connections, which frees memory. */
const ADVERTISED_KEEP_ALIVE_MS = 20_000;
/**
 * The real keep-alive timeout. It is longer than other clients keep an idle connection, so that none sends a write on a
 * connection that Larder is just closing.
 */
const KEEP_ALIVE_MS = 620_000;
/** How many idle HTTP parsers to keep. By default, Node would keep 1,000 after a burst of connections. */
const IDLE_PARSERS = 16;
const EVERY_ADDRESS = ['0.0.0.0', '[::]'];

/** The HTTP port. It follows the port setting, unless the host overrides that. */
export class Listener extends EventEmitter<{ moved: [url: string] }> {
  url = '';
  readonly #host: Host;
  readonly #address: string;
  readonly #settings: Settings;
  readonly #notices: Notices;
  /** One server for each port that has been used. Only the last listens; earlier ones just finish their open requests. */
  readonly #servers: Server[] = [];
  #handle: RequestListener | undefined;
  #port: number | undefined;
  #moving: Promise<unknown> = Promise.resolve();

  constructor(host: Host, settings: Settings, notices: Notices) {
    super();
    this.#host = host;
    this.#address = host.address ?? '127.0.0.1';
    this.#settings = settings;
    this.#notices = notices;
    if (!isLoopback(this.#address) && this.#allowedHosts.length === 0) {
      throw new Refusal(
        'invalid',
        `${this.#address} is not a loopback address. To listen there, name each host that clients will use with --allowed-host, or in security.allowedHosts.`,
      );
    }
  }

  allows(hostname: string): boolean {
    return this.#allowedHosts.includes(hostname);
  }

  async open(handle: RequestListener): Promise<void> {
    this.#handle = handle;
    let port = this.#host.port ?? this.#settings.config.port;
    try {
      await this.moveTo(port);
    } catch (error) {
      if (this.#host.mode === 'headless' && !this.#host.anyPort) {
        throw new Refusal(
          'conflict',
          `${messageOf(error)}. Close that program, or choose another port with --port.`,
        );
      }
      await this.moveTo(0);
      this.#reportStuck(error);
    }
    if (this.#host.port !== undefined) return;
    this.#settings.on('change', (config) => {
      if (config.port === port) return;
      port = config.port;
      this.moveTo(port).catch((error: unknown) => this.#reportStuck(error));
    });
  }

  /** Listens on `port` before it lets go of the old one, so a failure changes nothing. */
  moveTo(port: number): Promise<void> {
    const move = this.#moving.then(() => this.#move(port));
    this.#moving = move.catch(() => {});
    return move;
  }

  async close(): Promise<void> {
    await this.#moving;
    for (const server of this.#servers) server.close().closeAllConnections();
  }

  get #allowedHosts(): string[] {
    const { allowedHosts = [] } = this.#host;
    // The CLI on this computer connects to the listening address, so that address is allowed too.
    const named = [...allowedHosts, ...this.#settings.config.security.allowedHosts];
    return named.length > 0 && this.url ? [...named, new URL(this.url).hostname] : named;
  }

  async #move(port: number): Promise<void> {
    if (port !== this.#port && String(port) !== URL.parse(this.url)?.port) {
      const server = httpServer(this.#handle);
      try {
        await once(server.listen(port, this.#address.replace(/^\[|\]$/g, '')), 'listening');
      } catch (error) {
        const cause =
          codeOf(error) === 'EADDRINUSE'
            ? 'is in use by another program'
            : `cannot be opened (${messageOf(error)})`;
        throw new Refusal('conflict', `Port ${port} ${cause}`);
      }
      this.#servers.at(-1)?.close();
      this.#servers.push(server);
      const bound = server.address() as AddressInfo;
      this.#port = port;
      const address = bound.family === 'IPv6' ? `[${bound.address}]` : bound.address;
      this.url = `http://${EVERY_ADDRESS.includes(address) ? '127.0.0.1' : address}:${bound.port}`;
      this.emit('moved', this.url);
    }
    this.#notices.withdraw('port');
  }

  #reportStuck(error: unknown): void {
    this.#notices.raise(
      'port',
      'error',
      `${messageOf(error)}, so Larder is at ${this.url} for now and clients set up for that port cannot reach it. ` +
        'In Settings, choose another port, or close that program and save the same port again.',
    );
  }
}

function httpServer(handle: RequestListener | undefined): Server {
  setMaxIdleHTTPParsers(IDLE_PARSERS);
  const server = createServer({ keepAliveTimeout: KEEP_ALIVE_MS }, handle);
  // Before Node 24.6, the real keep-alive timeout cannot be set longer than the advertised one.
  if (Object.hasOwn(server, 'keepAliveTimeoutBuffer')) {
    server.keepAliveTimeout = ADVERTISED_KEEP_ALIVE_MS;
    server.keepAliveTimeoutBuffer = KEEP_ALIVE_MS - ADVERTISED_KEEP_ALIVE_MS;
  }
  return server;
}
