import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import type { Directory } from '../../gateway/catalog/directory.ts';
import type { Pipeline } from '../../gateway/pipeline.ts';
import { RpcFailure, serverFailure } from '../../gateway/results.ts';
import type { Subscriber } from '../../protocol/backend.ts';
import type { Caller } from '../../protocol/caller.ts';
import { messageOf } from '../../runtime/errors.ts';
import { isObject } from '../../text/json.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import type { Access } from './client-session.ts';

export interface SubscriptionDependencies {
  upstreams: Upstreams;
  directory: Directory;
  pipeline: Pipeline;
}

interface Subscription {
  uri: string;
  caller: Caller | undefined;
  /** By server, what ends the subscription there. */
  endings: Map<string, () => void>;
}

/** The resources that one client, or one of its streams, has subscribed to. */
export class ResourceSubscriptions {
  readonly #deps: SubscriptionDependencies;
  readonly #access: Access;
  readonly #subscriber: Subscriber;
  readonly #byUri = new Map<string, Subscription>();

  constructor(deps: SubscriptionDependencies, access: Access, subscriber: Subscriber) {
    this.#deps = deps;
    this.#access = access;
    this.#subscriber = subscriber;
  }

  /** If it is not known which server has the resource, each server that might is subscribed to. */
  async add(uri: string, caller?: Caller): Promise<void> {
    if (this.#byUri.has(uri)) return;
    const subscription: Subscription = { uri, caller, endings: new Map() };
    if (this.#byUri.size === 0) this.#deps.upstreams.on('created', this.#renew);
    this.#byUri.set(uri, subscription);
    const { only, grant } = this.#access;
    const servers =
      only === undefined ? await this.#deps.directory.ownersOf(uri, grant, caller) : [only];
    let failure = new RpcFailure(INVALID_PARAMS, `Resource not found: ${uri}`, { uri });
    for (const server of servers) {
      const refusal = await this.#subscribe(server, subscription);
      if (!refusal) continue;
      subscription.endings.get(server)?.();
      subscription.endings.delete(server);
      failure = refusal;
    }
    if (subscription.endings.size > 0 || this.#byUri.get(uri) !== subscription) return;
    this.remove(uri);
    throw failure;
  }

  /** Returns a `subscriptions/listen` request without the URIs that were refused, which are then not acknowledged. */
  async addListened<Message extends { params?: unknown }>(
    message: Message,
    caller?: Caller,
  ): Promise<Message> {
    const { params } = message;
    if (!isObject(params) || !isObject(params.notifications)) return message;
    const uris = params.notifications.resourceSubscriptions;
    if (!Array.isArray(uris) || !uris.every((uri) => typeof uri === 'string')) return message;
    await Promise.allSettled(uris.map((uri) => this.add(uri, caller)));
    const resourceSubscriptions = uris.filter((uri) => this.#byUri.has(uri));
    const notifications = { ...params.notifications, resourceSubscriptions };
    return { ...message, params: { ...params, notifications } };
  }

  remove(uri: string): void {
    for (const end of this.#byUri.get(uri)?.endings.values() ?? []) end();
    this.#byUri.delete(uri);
    if (this.#byUri.size === 0) this.#deps.upstreams.off('created', this.#renew);
  }

  end(): void {
    for (const uri of this.#byUri.keys()) this.remove(uri);
  }

  /** A server that has been restarted, or given new settings, has new instances. */
  readonly #renew = (server: string): void => {
    for (const subscription of this.#byUri.values())
      if (subscription.endings.has(server)) void this.#subscribe(server, subscription);
  };

  /** Returns the reason if the server refuses. */
  async #subscribe(server: string, subscription: Subscription): Promise<RpcFailure | undefined> {
    const { uri, caller, endings } = subscription;
    const request = { grant: this.#access.grant, server, tool: 'resources/read' };
    try {
      const channel = await this.#deps.pipeline.channelFor(request, caller);
      if (this.#byUri.get(uri) !== subscription) return undefined;
      endings.set(server, channel?.subscribe?.(uri, this.#subscriber) ?? (() => {}));
      const refusal = await channel?.watch(uri);
      return refusal && new RpcFailure(refusal.code, refusal.message, refusal.data);
    } catch (error) {
      return error instanceof RpcFailure ? error : serverFailure(server, messageOf(error));
    }
  }
}
