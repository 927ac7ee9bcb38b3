import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { isIP } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../runtime/errors.ts';

/** A Redis slower than this counts as down. These network timeouts use real time, not the service's injected clock. */
const ANSWER_MS = 1000;
const RETRY_MS = 500;
/** Larder's scripts use many keys at once, which a cluster would keep on different nodes. */
const NO_CLUSTER = 'it is a Redis Cluster, and Larder needs a Redis with cluster mode off';

export type SendCommand = (words: string[]) => Promise<unknown>;

interface Client {
  sendCommand: SendCommand;
  destroy(): void;
}

interface Options {
  url: () => string;
  /** Is run on each new connection, before anything else is. */
  catchUp: (send: SendCommand) => Promise<unknown>;
  channel: string;
}

/**
 * A Redis connection that reconnects by itself. Commands are never queued or retried. Any failure closes the
 * connection, so that its users know that a command may have been lost.
 */
export class Redis extends EventEmitter<{ down: [why: string]; up: []; message: [text: string] }> {
  /** Changes when Redis restarts or another takes its place, after which it may hold old data. */
  runId = '';
  /** Settles when the first try to connect has. */
  readonly tried: Promise<void>;
  readonly #stop = new AbortController();
  #client: Client | undefined;
  #lose = (_why: unknown) => {};
  /** Settles when the next try to connect, which has not begun yet, has succeeded or failed. */
  #nextTry = Promise.withResolvers<void>();
  #skipWait = Promise.withResolvers<void>();

  constructor(options: Options) {
    super();
    this.setMaxListeners(0);
    this.tried = this.#nextTry.promise;
    void this.#keepUp(options);
  }

  /** Resolves to undefined if Redis is not connected, or the command fails. */
  async send<Answer>(words: string[]): Promise<Answer | undefined> {
    const [client, lose] = [this.#client, this.#lose];
    try {
      return client && ((await inTime(client.sendCommand(words))) as Answer);
    } catch (error) {
      lose(error);
      return undefined;
    }
  }

  /** Unless it is connected, tries to connect now. Resolves when that has succeeded or failed. */
  async reconnect(): Promise<void> {
    if (this.#client || this.#stop.signal.aborted) return;
    this.#skipWait.resolve();
    await new Promise<void>((resolve) => {
      const done = () => (this.off('up', done), resolve());
      this.on('up', done);
      void this.#nextTry.promise.then(done);
    });
  }

  close(): void {
    this.#stop.abort();
    this.#lose('closed');
  }

  async #keepUp({ url, catchUp, channel }: Options): Promise<void> {
    const { signal } = this.#stop;
    const { createClient } = await import('@redis/client');
    while (!signal.aborted) {
      const tried = this.#nextTry.resolve;
      this.#nextTry = Promise.withResolvers();
      this.#skipWait = Promise.withResolvers();
      const lost = Promise.withResolvers<unknown>();
      let client: Client | undefined;
      let alive = true;
      const lose = (why: unknown) => {
        alive = false;
        if (this.#client === client) this.#client = undefined;
        lost.resolve(why);
      };
      this.#lose = lose;
      try {
        const address = url();
        const own = createClient({
          url: address,
          RESP: 3,
          disableOfflineQueue: true,
          socket: {
            reconnectStrategy: false,
            connectTimeout: ANSWER_MS,
            ...tlsOptionsFor(address),
          },
        });
        client = own.on('error', lose);
        await inTime(own.connect());
        const send = (words: string[]) => inTime(own.sendCommand(words));
        const info = (await send(['INFO', 'server']).catch(() => '')) as string;
        if (/^(redis|server)_mode:cluster/m.test(info)) throw new Error(NO_CLUSTER);
        // If Redis does not report its run id, every connection counts as a restart, and no entry is shared.
        this.runId = /run_id:(\w+)/.exec(info)?.[1] ?? randomUUID();
        // If the account may not use pub/sub, only requests between Larders are lost.
        await inTime(own.subscribe(channel, (text) => this.emit('message', text))).catch(() => {});
        await catchUp(send);
        if (alive) {
          this.#client = client;
          this.emit('up');
        }
      } catch (error) {
        lose(error);
      }
      tried();
      const why = await lost.promise;
      await Promise.try(() => client?.destroy()).catch(() => {});
      if (!signal.aborted) this.emit('down', explain(why));
      const rest = delay(RETRY_MS, undefined, { signal, ref: false }).catch(() => {});
      await Promise.race([rest, this.#skipWait.promise]);
    }
    this.#nextTry.resolve();
  }
}

/** A hosted Redis picks its database by the TLS server name, which Node sends only if asked. It may not be an IP address. */
function tlsOptionsFor(url: string): { tls: true; servername: string } | undefined {
  const { protocol, hostname = '' } = URL.parse(url) ?? {};
  return protocol === 'rediss:' && !hostname.startsWith('[') && !isIP(hostname)
    ? { tls: true, servername: hostname }
    : undefined;
}

function explain(failure: unknown): string {
  const message = messageOf(failure);
  // A cluster also shows in its errors, if the account may not run INFO or the URL selects a database.
  if (/^(CROSSSLOT|MOVED|CLUSTERDOWN)\b|in cluster mode/.test(message)) return NO_CLUSTER;
  return message || 'the connection was refused';
}

function inTime<Answer>(work: Promise<Answer>): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => reject(new Error(`it did not answer within ${ANSWER_MS} ms`)),
      ANSWER_MS,
    );
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
