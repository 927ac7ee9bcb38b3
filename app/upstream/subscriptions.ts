import { ProtocolError, type McpSubscription } from '@modelcontextprotocol/client';
import type { Clock } from '../clock.ts';
import { messageOf } from '../errors.ts';
import type { Announcement } from './backend.ts';
import type { Connection } from './connection.ts';

const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 60_000;

interface Parts {
  connection: Connection;
  clock: Clock;
  timeoutMs(): number;
  log(line: string): void;
  announced(announcement: Announcement): void;
  /** The stream of notifications was down, or has just come back. */
  interrupted(): void;
}

/** Gets a connection's change notifications flowing, in the way that its era needs. */
export class Subscriptions {
  readonly #parts: Parts;
  readonly #uris = new Map<string, Promise<void>>();
  #stream: McpSubscription | undefined;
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

  get size(): number {
    return this.#uris.size;
  }

  has(uri: string): boolean {
    return this.#uris.has(uri);
  }

  /** A 2026-07-28 server sends nothing until it is asked to. */
  async open(): Promise<void> {
    if (this.#modern) await this.#listenAgain();
  }

  /** A server that cannot announce changes is not asked to, and its `ttlMs` alone then holds. */
  async add(uri: string): Promise<void> {
    if (!this.#parts.connection.client.getServerCapabilities()?.resources?.subscribe) return;
    if (!this.#uris.has(uri)) this.#uris.set(uri, this.#tell('resources/subscribe', uri));
    await this.#uris.get(uri);
  }

  async remove(uri: string): Promise<void> {
    if (this.#uris.delete(uri)) await this.#tell('resources/unsubscribe', uri);
  }

  get #modern(): boolean {
    return this.#parts.connection.client.getProtocolEra() === 'modern';
  }

  async #tell(method: string, uri: string): Promise<void> {
    if (this.#modern) return this.#listenAgain();
    const { connection } = this.#parts;
    await connection
      .send({ method, params: { uri } }, { timeoutMs: this.#parts.timeoutMs() })
      .catch((error: unknown) => this.#parts.log(`${method}: ${messageOf(error)}`));
  }

  #listenAgain(retryMs = 0): Promise<void> {
    this.#changing = this.#changing.then(() => this.#listen(retryMs));
    return this.#changing;
  }

  /** The new stream opens before the old one closes, so that nothing falls between them. */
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
      void stream?.closed.then(() => this.#stream === stream && this.#retry(FIRST_RETRY_MS));
      if (retryMs > 0) this.#parts.interrupted();
      await old?.close().catch(() => {});
    } catch (error) {
      if (retryMs === 0) this.#parts.log(`subscriptions/listen: ${messageOf(error)}`);
      if (!(error instanceof ProtocolError))
        this.#retry(Math.min(LAST_RETRY_MS, retryMs * 2 || FIRST_RETRY_MS));
    }
  }

  #retry(ms: number): void {
    if (!this.#parts.connection.client.transport) return;
    this.#parts.interrupted();
    this.#parts.clock.after(ms, () => void this.#listenAgain(ms));
  }
}
