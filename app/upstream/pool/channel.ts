import type { LimitFunction } from 'p-limit';
import { overRate } from '../../access/rate-limiter.ts';
import type { Channel, Machine } from '../../protocol/backend.ts';
import type { SendOptions } from '../../protocol/caller.ts';
import { LISTS, type List, type ListName } from '../../protocol/catalog.ts';
import { NoAnswer, type Answer, type Request, type RpcError } from '../../protocol/messages.ts';
import { pause, waitAtMost } from '../../runtime/clock.ts';
import { withRoots } from '../stdio/machine.ts';
import type { Breaker } from './breaker.ts';
import type { Server } from './instance.ts';
import type { InstanceChoice, ConnectionPool } from './pool.ts';

const FIRST_RETRY_MS = 200;
const ROOTS_WAIT_MS = 10_000;

export interface ChannelParts {
  server: Server;
  pool: ConnectionPool;
  breaker: Breaker;
  limit: LimitFunction;
  wantLogs(level: string): Promise<void>;
  /** Takes a call from the server's rate. Returns the milliseconds to wait instead, or 0. */
  takeQuota(): Promise<number>;
  /** The server has no rate, or so much of it is left that no real call will miss one. */
  hasSpareQuota(): boolean;
  /** Stops each background request that is under way. */
  background: Set<AbortController>;
}

/** Sends requests to one instance of a server, through the server's rate, the concurrency limit, the breaker and, for a read, retries. */
export class UpstreamChannel implements Channel {
  readonly keyScope: string | undefined;
  readonly instanceKey: string;
  readonly machine: Machine | undefined;
  readonly #parts: ChannelParts;
  readonly #choice: InstanceChoice;

  constructor(parts: ChannelParts, choice: InstanceChoice) {
    this.keyScope = choice.partition;
    this.instanceKey = choice.instanceKey;
    this.machine = withRoots(choice.variant.machine, choice.roots);
    this.#parts = parts;
    this.#choice = choice;
  }

  get connected(): boolean {
    return this.#choice.peek()?.supervisor.state === 'ready' && !this.#parts.breaker.refusal();
  }

  get isReady(): boolean {
    return this.connected && this.#choice.peek()?.supervisor.holds === 0;
  }

  /** Background requests use at most half of the concurrency limit. */
  get hasSpareCapacity(): boolean {
    const { limit, breaker } = this.#parts;
    return (
      this.isReady &&
      this.#choice.peek()?.takesBackground === true &&
      breaker.view.failures === 0 &&
      limit.activeCount + limit.pendingCount + 1 <= limit.concurrency / 2 &&
      this.#parts.hasSpareQuota()
    );
  }

  get pid(): number | undefined {
    return this.#choice.peek()?.supervisor.session?.connection.pid;
  }

  async ready(): Promise<void> {
    const refusal = this.#parts.breaker.refusal();
    if (refusal) throw refusal;
    const instance = this.#choice.take();
    await this.#parts.pool.using(instance, () => instance.supervisor.ready());
  }

  async send(request: Request, options: SendOptions): Promise<Answer> {
    const { limit, breaker, server } = this.#parts;
    const { signal } = options;
    const { rate } = server.settings();
    const wait = rate ? await this.#parts.takeQuota() : 0;
    if (rate && wait > 0) {
      const what = `Larder did not send this call, as the server's rate is ${rate.calls} calls in ${rate.per} s`;
      return { error: overRate(what, wait), refused: 'Over the server’s rate' };
    }
    if (options.background) return this.#sendInBackground(request, options);
    const [yielding] = limit.activeCount >= limit.concurrency ? this.#parts.background : [];
    if (yielding && this.#parts.background.delete(yielding)) yielding.abort();
    return new Promise((resolve, reject) => {
      // A call that is cancelled while it waits its turn ends at once, and is never sent.
      const leave = () => reject(new NoAnswer('The call was cancelled'));
      signal?.addEventListener('abort', leave);
      limit(() => {
        signal?.removeEventListener('abort', leave);
        return breaker.guard(() => this.#retrying(request, options), signal);
      }).then(resolve, reject);
    });
  }

  async list(name: ListName): Promise<List> {
    const catalog = this.#parts.server.savedState.catalogFor(this.#choice.client);
    const known =
      (name === 'tools' || this.#choice.shared ? catalog?.[name] : undefined) ??
      (catalog && !catalog.capabilities[LISTS[name].capability] ? [] : undefined);
    if (known && !this.connected) return { items: known };
    await this.ready();
    const session = await this.#choice.take().session();
    return session.lists.get(name).catch((error: unknown) => {
      // The specification allows a stale list while the server is failing.
      if (known) return { items: known };
      throw error;
    });
  }

  async watch(uri: string): Promise<RpcError | undefined> {
    await this.ready();
    return (await this.#choice.take().session()).subscriptions.add(uri);
  }

  /** Past the breaker, without retries, and only to an instance that is running. */
  #sendInBackground(request: Request, options: SendOptions): Promise<Answer> {
    const { limit, pool, background } = this.#parts;
    const abort = new AbortController();
    background.add(abort);
    return limit(async () => {
      const instance = this.#choice.peek();
      if (!instance || !this.isReady || abort.signal.aborted)
        throw new NoAnswer('The call was cancelled');
      return pool.using(instance, () =>
        instance.send(request, { ...options, signal: abort.signal }),
      );
    }).finally(() => background.delete(abort));
  }

  async #retrying(request: Request, options: SendOptions): Promise<Answer> {
    const { server, pool } = this.#parts;
    const { signal, caller, repeatable } = options;
    if (caller?.wantsLogs) await this.#parts.wantLogs(caller.wantsLogs);
    for (let retries = 0; ; retries++) {
      if (signal?.aborted) throw new NoAnswer('The call was cancelled');
      const awaitingRoots = this.#choice.peek()?.awaitingRoots;
      if (awaitingRoots) await waitAtMost(server.clock, ROOTS_WAIT_MS, awaitingRoots);
      const instance = this.#choice.take();
      if (instance.awaitingRoots)
        throw new NoAnswer('It is still waiting for the roots of another call’s client');
      try {
        return await pool.using(instance, () => instance.send(request, options));
      } catch (error) {
        const worthIt = repeatable && error instanceof NoAnswer && error.transient;
        if (!worthIt || retries >= server.settings().retries || (await this.#parts.takeQuota()) > 0)
          throw error;
      }
      // The jitter keeps calls that failed together from coming back together.
      await pause(server.clock, FIRST_RETRY_MS * 2 ** retries * (0.5 + Math.random() / 2), signal);
    }
  }
}
