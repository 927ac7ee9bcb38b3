import { INTERNAL_ERROR, INVALID_PARAMS, type McpSubscription } from '@modelcontextprotocol/client';
import type { Announcement } from '../../protocol/catalog.ts';
import type { RpcError } from '../../protocol/messages.ts';
import { systemClock, waitAtMost, type Clock } from '../../runtime/clock.ts';
import { messageOf } from '../../runtime/errors.ts';
import type { Connection } from './connection.ts';
import { asProtocolError } from './failures.ts';
import type { Subscribers } from './subscribers.ts';

const MAX_URIS = 1000;
/** A server that is slow to acknowledge a stream, or never does, must not hold up its calls. */
const ACKNOWLEDGED_MS = 1000;
const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 60_000;

interface Parts {
  connection: Connection;
  clock: Clock;
  subscribers: Subscribers;
  timeoutMs(): number;
  log(line: string): void;
  announced(announcement: Announcement): void;
  /** The stream of notifications was down, or has just come back. */
  interrupted(): void;
}

/** Subscribes to one connection's change notifications, by the method that its protocol era uses. */
export class Subscriptions {
  readonly #parts: Parts;
  readonly #uris = new Map<string, Promise<RpcError | undefined>>();
  #stream: McpSubscription | undefined;
  /**
   * URIs that the server left out of its `subscriptions/listen` acknowledgement. They are not requested
   * again for a while.
   */
  readonly #declined = new Set<string>();
  #changing: Promise<void> = Promise.resolve();

  constructor(parts: Parts) {
    this.#parts = parts;
    const { client } = parts.connection;
    for (const list of ['tools', 'prompts', 'resources'] as const) {
      client.setNotificationHandler(`notifications/${list}/list_changed`, () =>
        parts.announced({ list }),
      );
    }
    client.setNotificationHandler('notifications/resources/updated', ({ params }) =>
      parts.announced({ uri: params.uri }),
    );
  }

  /** Subscribes to `uris`. For a 2026-07-28 server it also opens the stream, without which no notification is sent. */
  async open(uris: string[]): Promise<void> {
    await Promise.all(uris.map((uri) => this.add(uri)));
    if (!this.#stream && this.#parts.connection.modern) await this.#listenAgain();
  }

  /** Subscribes to a resource. If the server does not support that, this does nothing and only its `ttlMs` applies. */
  async add(uri: string): Promise<RpcError | undefined> {
    if (!this.#parts.connection.client.getServerCapabilities()?.resources?.subscribe)
      return undefined;
    if (this.#declined.has(uri)) return this.#refusalOf(uri);
    const known = this.#uris.get(uri);
    if (!known && this.#uris.size >= MAX_URIS) {
      const oldest = this.#uris.keys().find((other) => !this.#parts.subscribers.has(other));
      if (oldest === undefined)
        return {
          code: INTERNAL_ERROR,
          message: `Larder watches at most ${MAX_URIS} resources of one server`,
        };
      void this.remove(oldest);
    }
    const asked = known ?? this.#tell('resources/subscribe', uri);
    // The order of the map is that of last use.
    this.#uris.delete(uri);
    this.#uris.set(uri, asked);
    const refusal = await asked;
    if (refusal) this.#uris.delete(uri);
    return refusal;
  }

  /** Unsubscribes, and announces a change so that the cached resource is invalidated, as later changes would be missed. */
  async remove(uri: string): Promise<void> {
    if (!this.#uris.delete(uri)) return;
    this.#parts.announced({ uri });
    await this.#tell('resources/unsubscribe', uri);
  }

  async #tell(method: string, uri: string): Promise<RpcError | undefined> {
    const { connection } = this.#parts;
    try {
      if (connection.modern) {
        await this.#listenAgain();
        return this.#refusalOf(uri);
      }
      const answer = await connection.send(
        { method, params: { uri } },
        { timeoutMs: this.#parts.timeoutMs() },
      );
      return 'error' in answer ? answer.error : undefined;
    } catch (error) {
      return { code: INTERNAL_ERROR, message: messageOf(error) };
    }
  }

  #listenAgain(retryMs = 0): Promise<void> {
    this.#changing = this.#changing.then(() => this.#listen(retryMs));
    return waitAtMost(systemClock, ACKNOWLEDGED_MS, this.#changing);
  }

  /** Opens the new stream before closing the old one, so that no notification is lost in between. */
  async #listen(retryMs: number): Promise<void> {
    const { client } = this.#parts.connection;
    const { tools, prompts, resources } = client.getServerCapabilities() ?? {};
    const filter = {
      toolsListChanged: tools?.listChanged,
      promptsListChanged: prompts?.listChanged,
      resourcesListChanged: resources?.listChanged,
      resourceSubscriptions: this.#uris.size > 0 ? [...this.#uris.keys()] : undefined,
    };
    if (!client.transport) return;
    const old = this.#stream;
    try {
      const stream = Object.values(filter).some(Boolean)
        ? await client.listen(filter, { timeout: this.#parts.timeoutMs() })
        : undefined;
      this.#stream = stream;
      this.#noteDeclined(filter.resourceSubscriptions, stream);
      void stream?.closed.then(() => this.#stream === stream && this.#retry(FIRST_RETRY_MS));
      if (retryMs > 0) this.#parts.interrupted();
      await old?.close().catch(() => {});
    } catch (error) {
      if (retryMs === 0) this.#parts.log(`subscriptions/listen: ${messageOf(error)}`);
      if (asProtocolError(error)) this.#noteDeclined(filter.resourceSubscriptions, old);
      else this.#retry(Math.min(LAST_RETRY_MS, retryMs * 2 || FIRST_RETRY_MS));
    }
  }

  /** Records the URIs that the stream does not cover. If the server had accepted one before, its entry is invalidated. */
  #noteDeclined(asked: string[] | undefined, stream: McpSubscription | undefined): void {
    const carried = new Set(stream?.honoredFilter.resourceSubscriptions);
    for (const uri of new Set(asked).difference(carried)) {
      this.#declined.add(uri);
      this.#parts.clock.after(LAST_RETRY_MS, () => this.#declined.delete(uri));
      if (this.#uris.delete(uri)) this.#parts.announced({ uri });
    }
  }

  #refusalOf(uri: string): RpcError | undefined {
    const message = `The server does not announce changes of ${uri}`;
    return this.#declined.has(uri) ? { code: INVALID_PARAMS, message } : undefined;
  }

  #retry(ms: number): void {
    if (!this.#parts.connection.client.transport) return;
    this.#parts.interrupted();
    this.#parts.clock.after(ms, () => void this.#listenAgain(ms));
  }
}
