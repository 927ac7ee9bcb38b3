import type { LimitFunction } from 'p-limit';
import { overRate } from '../../access/rate-limiter.ts';
import type { Channel, Machine, Subscriber } from '../../protocol/backend.ts';
import type { SendOptions } from '../../protocol/caller.ts';
import { LISTS, type Catalog, type List, type ListName } from '../../protocol/catalog.ts';
import { NoAnswer, type Answer, type Request, type RpcError } from '../../protocol/messages.ts';
import { pause, waitAtMost } from '../../runtime/clock.ts';
import { withRoots } from '../stdio/machine.ts';
import type { Instance } from './instance.ts';
import type { ServerRecord } from './server-record.ts';
import { SessionInstance } from './session-instance.ts';

const FIRST_RETRY_MS = 200;
const ROOTS_WAIT_MS = 10_000;

/** The limits that all of a server's instances share. */
export interface Limits {
  concurrency: LimitFunction;
  /** Takes a call from the server's rate. Returns the milliseconds to wait instead, or 0. */
  takeQuota(): Promise<number>;
  /** The server has no rate, or so much of it is left that no real call will miss one. */
  hasSpareQuota(): boolean;
  /** Stops each background request that is under way. */
  background: Set<AbortController>;
}

/** Which instance a caller gets. */
export interface Choice {
  key: string;
  /** Looked up at each use, as a shared instance may end, or become that of other roots, during a call. */
  instance(): Instance;
  keyScope(): string | undefined;
}

/** Sends requests to one instance of a server, through the server's rate, the concurrency limit, the breaker and, for a read, retries. */
export class UpstreamChannel implements Channel {
  readonly instanceKey: string;
  readonly machine: Machine | undefined;
  readonly #server: ServerRecord;
  readonly #limits: Limits;
  readonly #choice: Choice;

  constructor(server: ServerRecord, limits: Limits, choice: Choice) {
    const { variant, roots } = choice.instance();
    this.instanceKey = choice.key;
    this.machine = withRoots(variant.machine, roots);
    this.#server = server;
    this.#limits = limits;
    this.#choice = choice;
  }

  get keyScope(): string | undefined {
    return this.#choice.keyScope();
  }

  get isPrivate(): boolean {
    const instance = this.#instance;
    return instance instanceof SessionInstance && instance.isPrivate;
  }

  get watchScope(): string | undefined {
    return this.#instance.watchScope;
  }

  get catalog(): Catalog | undefined {
    return this.#instance.catalog;
  }

  get connected(): boolean {
    const { supervisor, breaker } = this.#instance;
    return supervisor.state === 'ready' && !supervisor.stopped && !breaker.refusal();
  }

  get isReady(): boolean {
    return this.connected && this.#instance.supervisor.holds === 0;
  }

  /** Background requests use at most half of the concurrency limit. */
  get hasSpareCapacity(): boolean {
    const { activeCount, pendingCount, concurrency } = this.#limits.concurrency;
    const { takesBackground, breaker } = this.#instance;
    return (
      this.isReady &&
      takesBackground &&
      breaker.view.failures === 0 &&
      activeCount + pendingCount + 1 <= concurrency / 2 &&
      this.#limits.hasSpareQuota()
    );
  }

  get pid(): number | undefined {
    return this.#instance.supervisor.session?.connection.pid;
  }

  ready(): Promise<void> {
    return this.#instance.ready();
  }

  noteSideEffect(): void {
    const instance = this.#instance;
    if (instance instanceof SessionInstance) instance.noteSideEffect();
  }

  async send(request: Request, options: SendOptions): Promise<Answer> {
    const { concurrency: limit, background } = this.#limits;
    const { signal } = options;
    const { rate } = this.#server.settings();
    const wait = rate ? await this.#limits.takeQuota() : 0;
    if (rate && wait > 0) {
      const what = `Larder did not send this call, as the server's rate is ${rate.calls} calls in ${rate.per} s`;
      return { error: overRate(what, wait), refused: 'Over the server’s rate' };
    }
    if (options.background) return this.#sendInBackground(request, options);
    const [yielding] = limit.activeCount >= limit.concurrency ? background : [];
    if (yielding && background.delete(yielding)) yielding.abort();
    return new Promise((resolve, reject) => {
      // A call that is cancelled while it waits its turn ends at once, and is never sent.
      const leave = () => reject(new NoAnswer('The call was cancelled'));
      signal?.addEventListener('abort', leave);
      limit(() => {
        signal?.removeEventListener('abort', leave);
        return this.#instance.breaker.guard(() => this.#retrying(request, options), signal);
      }).then(resolve, reject);
    });
  }

  async list(name: ListName): Promise<List> {
    const instance = this.#instance;
    const twin = instance instanceof SessionInstance && instance.twin();
    if (twin) await instance.awaitTwin(twin);
    const { catalog } = this;
    const known =
      this.#instance.savedList(name) ??
      (catalog && !catalog.capabilities[LISTS[name].capability] ? [] : undefined);
    if (known && !this.connected) return { items: known };
    await this.ready();
    const session = await this.#instance.session();
    return session.lists.get(name).catch((error: unknown) => {
      // The specification allows a stale list while the server is failing.
      if (known) return { items: known };
      throw error;
    });
  }

  async watch(uri: string): Promise<RpcError | undefined> {
    await this.ready();
    return (await this.#instance.session()).subscriptions.add(uri);
  }

  subscribe(uri: string, subscriber: Subscriber): () => void {
    const { subscribers, supervisor, idle } = this.#instance;
    subscribers.add(uri, subscriber);
    return () => {
      if (!subscribers.remove(uri, subscriber)) void supervisor.session?.subscriptions.remove(uri);
      idle.restart();
    };
  }

  get #instance(): Instance {
    return this.#choice.instance();
  }

  /** Past the breaker, without retries, and only to an instance that is running. */
  #sendInBackground(request: Request, options: SendOptions): Promise<Answer> {
    const { concurrency: limit, background } = this.#limits;
    const abort = new AbortController();
    background.add(abort);
    return limit(async () => {
      const instance = this.#instance;
      if (!this.isReady || abort.signal.aborted) throw new NoAnswer('The call was cancelled');
      return instance.idle.during(() =>
        instance.send(request, { ...options, signal: abort.signal }),
      );
    }).finally(() => background.delete(abort));
  }

  async #retrying(request: Request, options: SendOptions): Promise<Answer> {
    const server = this.#server;
    const { signal, caller, repeatable } = options;
    for (let retries = 0; ; retries++) {
      if (signal?.aborted) throw new NoAnswer('The call was cancelled');
      const { awaitingRoots } = this.#instance;
      if (awaitingRoots) await waitAtMost(server.clock, ROOTS_WAIT_MS, awaitingRoots);
      const instance = this.#instance;
      if (instance.awaitingRoots)
        throw new NoAnswer('It is still waiting for the roots of another call’s client');
      if (caller?.wantsLogs) await instance.wantLogs(caller.wantsLogs);
      try {
        return await instance.idle.during(() => instance.send(request, options));
      } catch (error) {
        const worthIt = repeatable && error instanceof NoAnswer && error.transient;
        if (
          !worthIt ||
          retries >= server.settings().retries ||
          (await this.#limits.takeQuota()) > 0
        )
          throw error;
      }
      // The jitter keeps calls that failed together from coming back together.
      await pause(server.clock, FIRST_RETRY_MS * 2 ** retries * (0.5 + Math.random() / 2), signal);
    }
  }
}
