import type { JsonObject } from '../json.ts';
import type { Tool } from '../policy/tool.ts';
import type { ServerConfig } from '../config/schema.ts';

export type ListName = 'tools' | 'prompts' | 'resources' | 'resourceTemplates';

/** What a server offers, as last seen. A new object whenever any of it changes. */
export interface Catalog extends Partial<Record<ListName, JsonObject[]>> {
  info: { name: string; version: string };
  instructions?: string;
  capabilities: JsonObject;
  /** The other lists are absent until a client has asked for them. */
  tools: Tool[];
}

/** One of a server's lists, with what is left of its caching hints. */
export interface List {
  items: JsonObject[];
  ttlMs?: number;
  cacheScope?: 'public' | 'private';
}

/** A server's word that a list has changed, or a resource. */
export type Announcement = { list: 'tools' | 'prompts' | 'resources' } | { uri: string };

export interface Request {
  method: string;
  params: JsonObject;
}

export interface SendOptions {
  signal?: AbortSignal;
  onProgress?: (progress: JsonObject) => void;
  /** The request changes nothing, so it may be sent a second time. */
  repeatable?: boolean;
}

export interface RpcError {
  code: number;
  message: string;
  data?: unknown;
}

/** What the server said. */
export type Answer = ({ result: JsonObject } | { error: RpcError }) & {
  /** The server asked for sampling or elicitation meanwhile. */
  interactive?: boolean;
};

/** The server said nothing. */
export class NoAnswer extends Error {
  /**
   * Present if the request may have arrived. Resolves when the server answers after all, or a
   * further timeout has passed.
   */
  readonly settled: Promise<void> | undefined;

  constructor(message: string, settled?: Promise<void>) {
    super(message);
    this.settled = settled;
  }
}

/** A server as the gateway sees it. */
export interface Backend {
  readonly name: string;
  /** A digest of how it is reached: command, arguments, folder, environment, URL, headers. */
  readonly identity: string;
  readonly settings: Pick<ServerConfig, 'timeout' | 'probe' | 'preset'>;
  /** Present for a server on this computer: the folders that it may read relative paths in. */
  readonly folders: string[] | undefined;
  readonly connected: boolean;
  /** The last known one. */
  readonly catalog: Catalog | undefined;
  /** Resolves once the catalog is that of the running server. Rejects with `NoAnswer`. */
  ready(): Promise<void>;
  /** Rejects with `NoAnswer`. */
  send(request: Request, options: SendOptions): Promise<Answer>;
  /** Asks the server only if the list that is held is no longer fresh. Rejects with `NoAnswer`. */
  list(name: ListName): Promise<List>;
  outdateLists(): void;
  /** Has the server announce changes to a resource, if it can. False if too many are watched. */
  watch(uri: string): Promise<boolean>;
}

export interface BackendEvents {
  /** What this server offers has changed, or it has come or gone. */
  catalog: [server: string];
  /** This server has stopped or been replaced, so its earlier answers no longer hold. */
  reset: [server: string];
  announced: [server: string, announcement: Announcement];
  /** Announcements may have been missed. */
  unwatched: [server: string];
}

export interface Backends {
  get(name: string): Backend | undefined;
  all(): Backend[];
  on(event: 'catalog' | 'reset' | 'unwatched', listener: (server: string) => void): unknown;
  on(event: 'announced', listener: (...args: BackendEvents['announced']) => void): unknown;
}
