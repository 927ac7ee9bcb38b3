import type { SendOptions } from '../../protocol/caller.ts';
import type { JsonObject } from '../../text/json.ts';

export type Waiter = Pick<SendOptions, 'signal' | 'onProgress'>;

/** One request that any number of callers wait for. `terms` say which callers may join it. */
export class SharedRequest<Terms, Result> {
  readonly terms: Terms;
  readonly #done = Promise.withResolvers<Result>();
  readonly #waiters = new Set<Waiter>();
  readonly #abort = new AbortController();

  constructor(terms: Terms) {
    this.terms = terms;
  }

  /** Aborts when the last caller has cancelled. */
  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  readonly onProgress = (progress: JsonObject): void => {
    for (const waiter of this.#waiters) waiter.onProgress?.(progress);
  };

  settle(result: Promise<Result>): void {
    this.#done.resolve(result);
  }

  /** Resolves to undefined if this caller cancels, which leaves the others waiting. */
  wait(waiter: Waiter): Promise<Result | undefined> {
    return new Promise((resolve, reject) => {
      const leave = () => {
        this.#waiters.delete(waiter);
        if (this.#waiters.size === 0) this.#abort.abort();
        resolve(undefined);
      };
      this.#waiters.add(waiter);
      if (waiter.signal?.aborted) leave();
      waiter.signal?.addEventListener('abort', leave);
      void this.#done.promise
        .then(resolve, reject)
        .finally(() => waiter.signal?.removeEventListener('abort', leave));
    });
  }
}

/** Merges identical requests that are in flight at once. Reads and the store's loaders both use it. */
export class Coalescer<Terms, Result> {
  readonly #inFlight = new Map<string, SharedRequest<Terms, Result>>();

  get size(): number {
    return this.#inFlight.size;
  }

  /** The latest request under this key, if it is still wanted and its terms are acceptable. */
  find(key: string, accepts: (terms: Terms) => boolean): SharedRequest<Terms, Result> | undefined {
    const request = this.#inFlight.get(key);
    return request && !request.signal.aborted && accepts(request.terms) ? request : undefined;
  }

  /** Starts a request. Later callers with this key join it, rather than any earlier request that is still in flight. */
  start(
    key: string,
    terms: Terms,
    run: (request: SharedRequest<Terms, Result>, isLatest: () => boolean) => Promise<Result>,
  ): SharedRequest<Terms, Result> {
    const request = new SharedRequest<Terms, Result>(terms);
    const isLatest = () => this.#inFlight.get(key) === request;
    this.#inFlight.set(key, request);
    request.settle(run(request, isLatest).finally(() => isLatest() && this.#inFlight.delete(key)));
    return request;
  }

  /** Stops later callers from joining the request under this key. Without a key, this applies to all requests. */
  detach(key?: string): void {
    if (key === undefined) this.#inFlight.clear();
    else this.#inFlight.delete(key);
  }
}
