import type { Subscriber } from '../../protocol/backend.ts';

/** The URI and all of its parents. A server may announce a change to a sub-resource of the URI that was subscribed to. */
export function withParents(uri: string): string[] {
  const parents = [...uri.matchAll(/[/#?]/g)].flatMap(({ index }) => [
    uri.slice(0, index),
    uri.slice(0, index + 1),
  ]);
  return [...new Set([uri, ...parents])];
}

/** The clients that follow the resources of one instance. They outlast its connections. */
export class Subscribers {
  readonly #byUri = new Map<string, Subscriber[]>();

  get uris(): string[] {
    return [...this.#byUri.keys()];
  }

  has(uri: string): boolean {
    return this.#byUri.has(uri);
  }

  add(uri: string, subscriber: Subscriber): void {
    this.#byUri.set(uri, [...(this.#byUri.get(uri) ?? []), subscriber]);
  }

  /** Returns whether the URI still has a subscriber. */
  remove(uri: string, subscriber: Subscriber): boolean {
    const all = this.#byUri.get(uri) ?? [];
    if (all.includes(subscriber)) all.splice(all.indexOf(subscriber), 1);
    if (all.length === 0) this.#byUri.delete(uri);
    return all.length > 0;
  }

  tell(uri: string): void {
    for (const subscribed of withParents(uri)) {
      for (const subscriber of new Set(this.#byUri.get(subscribed))) subscriber(uri, subscribed);
    }
  }
}
