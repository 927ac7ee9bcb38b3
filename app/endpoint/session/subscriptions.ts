import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import type { Directory } from '../../gateway/catalog/directory.ts';
import type { Pipeline } from '../../gateway/pipeline.ts';
import { RpcFailure, serverFailure } from '../../gateway/results.ts';
import type { Caller } from '../../protocol/caller.ts';
import { messageOf } from '../../runtime/errors.ts';
import { isObject } from '../../text/json.ts';
import type { Subscriber } from '../../upstream/connection/subscribers.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import type { Access } from './client-session.ts';

export interface SubscriptionDependencies {
  upstreams: Upstreams;
  directory: Directory;
  pipeline: Pipeline;
}

/** The resources that one client, or one of its streams, has subscribed to. */
export class ResourceSubscriptions {
  readonly #deps: SubscriptionDependencies;
  readonly #access: Access;
  readonly #subscriber: Subscriber;
  readonly #endings = new Map<string, (() => void)[]>();

  constructor(deps: SubscriptionDependencies, access: Access, subscriber: Subscriber) {
    this.#deps = deps;
    this.#access = access;
    this.#subscriber = subscriber;
  }

  /** If it is not known which server has the resource, each server that might is subscribed to. */
  async add(uri: string, caller?: Caller): Promise<void> {
    if (this.#endings.has(uri)) return;
    const endings: (() => void)[] = [];
    this.#endings.set(uri, endings);
    const { only, grant } = this.#access;
    const servers = only === undefined ? await this.#deps.directory.ownersOf(uri, grant) : [only];
    let failure = new RpcFailure(INVALID_PARAMS, `Resource not found: ${uri}`, { uri });
    for (const server of servers) {
      if (this.#endings.get(uri) !== endings) return;
      const end = this.#deps.upstreams.subscribe(server, uri, this.#subscriber);
      const refusal = await this.#ask(server, uri, caller);
      if (refusal || this.#endings.get(uri) !== endings) end();
      else endings.push(end);
      failure = refusal ?? failure;
    }
    if (endings.length > 0 || this.#endings.get(uri) !== endings) return;
    this.#endings.delete(uri);
    throw failure;
  }

  /** Returns a `subscriptions/listen` request without the URIs that were refused, which are then not acknowledged. */
  async addListened<Message extends { params?: unknown }>(message: Message): Promise<Message> {
    const { params } = message;
    if (!isObject(params) || !isObject(params.notifications)) return message;
    const uris = params.notifications.resourceSubscriptions;
    if (!Array.isArray(uris) || !uris.every((uri) => typeof uri === 'string')) return message;
    await Promise.allSettled(uris.map((uri) => this.add(uri)));
    const resourceSubscriptions = uris.filter((uri) => this.#endings.has(uri));
    const notifications = { ...params.notifications, resourceSubscriptions };
    return { ...message, params: { ...params, notifications } };
  }

  remove(uri: string): void {
    for (const end of this.#endings.get(uri) ?? []) end();
    this.#endings.delete(uri);
  }

  end(): void {
    for (const uri of this.#endings.keys()) this.remove(uri);
  }

  async #ask(
    server: string,
    uri: string,
    caller: Caller | undefined,
  ): Promise<RpcFailure | undefined> {
    const request = { grant: this.#access.grant, server, tool: 'resources/read' };
    try {
      const channel = await this.#deps.pipeline.channelFor(request, caller);
      const refusal = await channel?.watch(uri);
      return refusal && new RpcFailure(refusal.code, refusal.message, refusal.data);
    } catch (error) {
      return error instanceof RpcFailure ? error : serverFailure(server, messageOf(error));
    }
  }
}
