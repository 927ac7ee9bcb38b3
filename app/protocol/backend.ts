import type { ServerConfig } from '../config/schema.ts';
import type { JsonObject } from '../text/json.ts';
import type { Caller, Client, SendOptions } from './caller.ts';
import type { Catalog, Introduction, List, Announcement, ListName } from './catalog.ts';
import type { Answer, RpcError, Request } from './messages.ts';

/** The local paths that a server on this computer may read even though a call does not give them as absolute paths. */
export interface Machine {
  /** The folders against which the server may resolve a relative path. */
  folders: string[];
  /** The databases and other data files named in the server's arguments or environment. */
  dataFiles: string[];
}

/** Is notified of a change to `uri`, which is `subscribed` or a part of it. */
export type Subscriber = (uri: string, subscribed: string) => void;

/** One client's way to its instance of a server. */
export interface Channel {
  /**
   * Part of each key. Present where this client's answers may differ from other clients', as with other
   * roots. It changes when the instance's state does.
   */
  readonly keyScope?: string;
  /** The key scope is this instance's alone, and has never been used by another or by an earlier process. */
  readonly isPrivate?: boolean;
  /**
   * Present if the server runs for each session. The entries of resources and prompts are then kept for
   * each instance under this name, as they rely on that instance's notifications.
   */
  readonly watchScope?: string;
  /** Equal for two channels that lead to the same instance. */
  readonly instanceKey: string;
  /** What the instance offers or, while it is stopped, what it offered when it last ran. */
  readonly catalog: Catalog | undefined;
  /** The server is running, as far as Larder knows. */
  readonly connected: boolean;
  /** The server is connected, and Larder is not waiting for its new tool list. */
  readonly isReady: boolean;
  /** A background request could be sent now without delaying a client's request. */
  readonly hasSpareCapacity?: boolean;
  /** Present for a server on this computer. */
  readonly machine?: Machine;
  /** The process of a local server, while it runs. */
  readonly pid?: number;
  /** Starts the server if need be, and resolves once its tools are known. Rejects with `NoAnswer`. */
  ready(): Promise<void>;
  /** Rejects with `NoAnswer`. */
  send(request: Request, options: SendOptions): Promise<Answer>;
  /** Call before a write or a pass is sent: it may leave state in the instance that later reads depend on. */
  noteSideEffect?(): void;
  /** Asks the server only if the list that is held is no longer fresh. Rejects with `NoAnswer`. */
  list(name: ListName): Promise<List>;
  /** Has the server announce changes to a resource, if it can. Returns its refusal, if it refuses. */
  watch(uri: string): Promise<RpcError | undefined>;
  /** Passes a resource's changes on to a client, also after a crash, until what this returns is called. */
  subscribe?(uri: string, subscriber: Subscriber): () => void;
}

/** A server as the gateway sees it. */
export interface Backend {
  readonly name: string;
  /** A digest of how the server is reached: command, arguments, folder, environment, URL, headers. */
  readonly identity: string;
  readonly settings: Pick<
    ServerConfig,
    'command' | 'timeout' | 'probe' | 'preset' | 'hiddenTools' | 'allowedTools' | 'holdChanges'
  >;
  /** Present for a server that is built into Larder. No rule applies to it, and its tools keep their names. */
  readonly builtIn?: { listsOnMcp(tool: string): boolean };
  /** Programs and addresses. Two servers that have one in common may serve the same data. */
  readonly sources?: string[];
  /** The secrets that the server is given, which its errors may quote. */
  readonly credentials?: string[];
  /** Its answers are for whoever has signed in on this computer, which its identity does not tell. */
  readonly personal?: boolean;
  /** Present while only a connected client may start it. */
  readonly waiting?: string;
  /** Every catalog that some client may be offered, the latest first. They differ where clients or their instances do. */
  readonly catalogs: Catalog[];
  /** The first of those. */
  readonly catalog: Catalog | undefined;
  /** Rejects with `NoAnswer`. */
  channelFor(caller?: Caller): Promise<Channel>;
  /** What the server offers this client, if that is known. */
  catalogFor(client: Client): Catalog | undefined;
  /** What this client's handshake is told about the server, without the capabilities that cannot reach it. */
  introductionTo(client: Client): Introduction | undefined;
  /** Starts the client's instance if that is needed to learn its catalog, or if it has to run from the start. */
  loadCatalog(client: Client): Promise<void>;
  /** For how long the client's instance has been starting, or 0. */
  startingMs(client: Client | undefined): number;
  invalidateLists(): void;
}

export interface BackendEvents {
  /** The server's `catalogs` have changed, or it has been added or removed. */
  catalog: [server: string];
  /**
   * Clients should fetch this list again. With `sharedOnly`, that is only true of those that use a
   * shared instance: a session's own instance tells its session itself.
   */
  listChanged: [server: string, list: 'tools' | 'prompts' | 'resources', sharedOnly?: boolean];
  /** The server has stopped or been replaced, so none of its earlier answers holds. */
  reset: [server: string];
  announced: [server: string, announcement: Announcement];
  /** The resources and prompts of this `Channel.watchScope`, or of the whole server, may have changed unannounced. */
  unwatched: [server: string, watchScope?: string];
  /** A task has changed its status, so the write behind it may have landed. */
  taskChanged: [server: string];
  /** A shared instance's log message that belongs to no call. */
  log: [server: string, message: JsonObject];
}

export interface Backends {
  get(name: string): Backend | undefined;
  all(): Backend[];
  on(event: 'catalog' | 'reset' | 'taskChanged', listener: (server: string) => void): unknown;
  on(event: 'unwatched', listener: (...args: BackendEvents['unwatched']) => void): unknown;
  on(event: 'announced', listener: (...args: BackendEvents['announced']) => void): unknown;
  on(event: 'listChanged', listener: (...args: BackendEvents['listChanged']) => void): unknown;
}
