import type { ClientLocation } from '../config/launch.ts';
import type { ServerConfig } from '../config/schema.ts';
import type { JsonObject } from '../text/json.ts';
import type { Caller, SendOptions } from './caller.ts';
import type { Catalog, List, Announcement, ListName } from './catalog.ts';
import type { Answer, Era, RpcError, Request } from './messages.ts';
import type { Tool } from './tool.ts';

/** The local paths that a server on this computer may read even though a call does not give them as absolute paths. */
export interface Machine {
  /** The folders against which the server may resolve a relative path. */
  folders: string[];
  /** The databases and other data files named in the server's arguments or environment. */
  dataFiles: string[];
}

/** One client's handle for sending requests to an instance of a server. */
export interface Channel {
  /** Part of each key. Present where this client's answers may differ from other clients', as with other roots. */
  readonly keyScope?: string;
  /** Equal for two channels that lead to the same instance. */
  readonly instanceKey: string;
  /** The server is running, as far as Larder knows. */
  readonly connected: boolean;
  /** The server is connected, and no new tool list or new roots are being applied. */
  readonly isReady: boolean;
  /** A background request could be sent without delaying a client's request or using up the rate that it needs. */
  readonly hasSpareCapacity?: boolean;
  /** Present for a server on this computer. */
  readonly machine?: Machine;
  /** The process of a local server, while it runs. */
  readonly pid?: number;
  /** Starts the server if needed, and resolves once the catalog has been read from it. Rejects with `NoAnswer`. */
  ready(): Promise<void>;
  /** Rejects with `NoAnswer`. */
  send(request: Request, options: SendOptions): Promise<Answer>;
  /** Returns the cached list while it is fresh, and otherwise asks the server. Rejects with `NoAnswer`. */
  list(name: ListName): Promise<List>;
  /** Subscribes to a resource's changes, if the server supports that. Resolves to the server's error if it refuses. */
  watch(uri: string): Promise<RpcError | undefined>;
}

/** A server as the gateway sees it. */
export interface Backend {
  readonly name: string;
  /** A digest of how it is reached: command, arguments, folder, environment, URL, headers. */
  readonly identity: string;
  readonly settings: Pick<
    ServerConfig,
    'command' | 'timeout' | 'probe' | 'preset' | 'hiddenTools' | 'allowedTools' | 'holdChanges'
  >;
  /** Present for a server that is built into Larder. No rule applies to it, and its tools get no prefix on `/mcp`. */
  readonly builtIn?: { listsOnMcp(tool: string): boolean };
  /** Identifies where the server's data comes from. Two servers that share a source may serve the same data. */
  readonly sources?: string[];
  /** The secrets that the server is configured with. Its error messages may quote them. */
  readonly credentials?: string[];
  /** The server's answers depend on the user who signed in on this computer, which `identity` does not reflect. */
  readonly personal?: boolean;
  /** The tools listed by all of the server's open connections, which may differ from one connection to another. */
  readonly toolsOnOffer?: Tool[];
  /** The most recently seen catalog. The server need not be running. */
  readonly catalog: Catalog | undefined;
  /** How long the server has been starting, or 0 if it is not starting. */
  readonly startingMs: number;
  /** Rejects with `NoAnswer`. */
  channelFor(caller?: Caller): Promise<Channel>;
  /** The catalog that a client of this era would see, if it is known. */
  catalogFor(era: Era): Catalog | undefined;
  /** Starts the server to learn the catalog that `catalogFor` returns. */
  loadCatalog(era: Era, location?: ClientLocation): Promise<void>;
  invalidateLists(): void;
}

export interface BackendEvents {
  /** The server's catalog has changed, or the server has been added or removed. */
  catalog: [server: string];
  /** This server has stopped or been replaced, so its earlier answers no longer hold. */
  reset: [server: string];
  announced: [server: string, announcement: Announcement];
  /** The server's change notifications may have been missed. */
  unwatched: [server: string];
  /** A log message that is not tied to a particular call. */
  log: [server: string, message: JsonObject];
}

export interface Backends {
  get(name: string): Backend | undefined;
  all(): Backend[];
  on(event: 'catalog' | 'reset' | 'unwatched', listener: (server: string) => void): unknown;
  on(event: 'announced', listener: (...args: BackendEvents['announced']) => void): unknown;
}
