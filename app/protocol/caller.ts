import type { AccessControl, StoreOperation } from '../config/client.ts';
import type { ClientLocation } from '../config/launch.ts';
import type { Refusal } from '../runtime/errors.ts';
import type { JsonObject } from '../text/json.ts';
import type { Era, Request } from './messages.ts';
import type { Greeting, Session } from './session.ts';

/** What a caller's token allows. It reads the current settings, so a change also applies to open sessions. */
export interface Grant {
  /** Absent for the owner's token, which may do anything. */
  readonly name: string | undefined;
  readonly revoked: boolean;
  /** The name of a private token. Empty for the partition that all other tokens share. */
  readonly partition: string;
  readonly callsPerSecond: number | undefined;
  /** Every call that may change something is refused. */
  readonly readOnly: boolean;
  readonly restrictsKeys: boolean;
  allowsServer(server: string): boolean;
  /** For resources and prompts, `tool` is the method that reads them. */
  allowsTool(server: string, tool: string): boolean;
  allowsKey(key: string): boolean;
  /** This grant, further restricted by the store's access rules that apply to every client. */
  under(accessControl: AccessControl): Grant;
  /** The error that says that the token may not do `what`. */
  denial(what: string): Refusal;
  /** The error that says that the token may not do `what`, because it is read-only. */
  writeDenial(what: string): Refusal;
  /** Returns a denial if the token may not call the tool or, when no tool is given, may not use the server. */
  denialOf(server: string, tool?: string): Refusal | undefined;
  /** Throws a denial if the token may not perform this operation in the store. */
  check(operation: StoreOperation, key?: string): void;
}

/** What decides which instance of a server a client gets. */
export interface Client {
  era: Era;
  /** Present for a client behind a bridge. */
  location?: ClientLocation;
  /** Absent for a 2026-07-28 client over HTTP, which has no session. */
  session?: Session;
  /** In place of a session, to ask what a new session with this greeting would be told. */
  greeting?: Greeting;
}

/** The client behind a request: what is needed to route for it, and to relay a server's requests to it. */
export interface Caller extends Client {
  /** Equal only for requests that are sure to come from one client. */
  id: string;
  /** What its token allows. */
  grant: Grant;
  /** Equal for one client's requests. Without a session, all that give one name with one token count as one client. */
  owner: string;
  /** The name and version that it gives itself. */
  info: Greeting['info'];
  capabilities: JsonObject;
  /** The lowest log level that the client receives. Undefined if it receives no log messages. */
  logLevel?: string;
  /** The log level that the client has explicitly asked for. Unlike `logLevel`, it has no default. */
  wantsLogs?: string;
  /** The client's roots. Undefined if it has none, or cannot be asked during this request. */
  roots(): Promise<JsonObject[] | undefined>;
  /**
   * Relays a server's request, such as an elicitation, to the client. Rejects at once if the client
   * does not support it.
   */
  ask(question: Request, signal?: AbortSignal): Promise<JsonObject>;
  /** Sends the client a notification, if the client can still be reached. */
  tell(notification: Request): void;
}

export interface SendOptions {
  caller?: Caller;
  /** The client's own name for itself. */
  client?: string;
  /** The transaction that the request is part of. Only built-in servers support transactions. */
  transaction?: object;
  /** `refresh` replaces the entry, and `bypass` neither uses nor changes it. */
  mode?: 'refresh' | 'bypass';
  signal?: AbortSignal;
  onProgress?: (progress: JsonObject) => void;
  /** The request changes nothing, so it may be sent a second time. */
  repeatable?: boolean;
  /**
   * Larder sends this request by itself, as for a prefetch. It yields to clients' requests, the server's questions
   * about it are not relayed to any client, and its failure does not count against the server.
   */
  background?: boolean;
}
