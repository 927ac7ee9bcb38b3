import type { ClientLocation } from '../config/launch.ts';
import type { ServerConfig } from '../config/schema.ts';
import type { JsonObject } from '../text/json.ts';
import type { Caller, SendOptions } from './caller.ts';
import type { Catalog, List, Announcement, ListName } from './catalog.ts';
import type { Answer, Era, RpcError, Request } from './messages.ts';
import type { Tool } from './tool.ts';

/** What a server on this computer may read without being given its absolute path. */
export interface Machine {
  /** Where it may look for a relative path. */
  folders: string[];
  /** The databases and other data files that its launch names. */
  dataFiles: string[];
}

/** One client's way to a server. */
export interface Channel {
  /** Part of each key. Present where this client's answers may differ from other clients', as with other roots. */
  readonly keyScope?: string;
  /** Equal for two channels that lead to the same instance. */
  readonly instanceKey: string;
  /** The server is running, as far as Larder knows. */
  readonly connected: boolean;
  /** It is connected, and is not in the middle of taking in a new tool list or new roots. */
  readonly isReady: boolean;
  /** A background request could be sent now without costing a real one anything. */
  readonly hasSpareCapacity?: boolean;
  /** Present for a server on this computer. */
  readonly machine?: Machine;
  /** The process of a local server, while it runs. */
  readonly pid?: number;
  /** Resolves once the catalog is that of the running server. Rejects with `NoAnswer`. */
  ready(): Promise<void>;
  /** Rejects with `NoAnswer`. */
  send(request: Request, options: SendOptions): Promise<Answer>;
  /** Asks the server only if the list that is held is no longer fresh. Rejects with `NoAnswer`. */
  list(name: ListName): Promise<List>;
  /** Has the server announce changes to a resource, if it can. Returns its refusal, if it refuses. */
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
  /** Present for one that lives in Larder. No rule applies to it, and its tools keep their names. */
  readonly builtIn?: { listsOnMcp(tool: string): boolean };
  /** Two servers that have one of these in common may serve the same data. */
  readonly sources?: string[];
  /** The secrets that it is given, which an error of its may quote. */
  readonly credentials?: string[];
  /** Its answers are for whoever has signed in here, which its identity does not tell. */
  readonly personal?: boolean;
  /** The tools that any of its clients may still be offered, where not all are offered the same. */
  readonly toolsOnOffer?: Tool[];
  /** The last known one. */
  readonly catalog: Catalog | undefined;
  /** For how long it has been starting, or 0. */
  readonly startingMs: number;
  /** Rejects with `NoAnswer`. */
  channelFor(caller?: Caller): Promise<Channel>;
  /** What a client of that era would be told of it, if that is known. */
  catalogFor(era: Era): Catalog | undefined;
  /** Starts it, to learn that. */
  loadCatalog(era: Era, location?: ClientLocation): Promise<void>;
  invalidateLists(): void;
}

export interface BackendEvents {
  /** What this server offers has changed, or it has come or gone. */
  catalog: [server: string];
  /** This server has stopped or been replaced, so its earlier answers no longer hold. */
  reset: [server: string];
  announced: [server: string, announcement: Announcement];
  /** Announcements may have been missed. */
  unwatched: [server: string];
  /** A log message that belongs to no one call. */
  log: [server: string, message: JsonObject];
}

export interface Backends {
  get(name: string): Backend | undefined;
  all(): Backend[];
  on(event: 'catalog' | 'reset' | 'unwatched', listener: (server: string) => void): unknown;
  on(event: 'announced', listener: (...args: BackendEvents['announced']) => void): unknown;
}
