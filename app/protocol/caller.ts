import type { AccessControl, StoreOperation } from '../config/client.ts';
import type { ClientLocation } from '../config/launch.ts';
import type { Refusal } from '../runtime/errors.ts';
import type { JsonObject } from '../text/json.ts';
import type { Era, Request } from './messages.ts';

/** What a caller's token allows. It follows the settings, so a change holds for sessions that are open. */
export interface Grant {
  /** Absent for the owner's token, which may do anything. */
  readonly name: string | undefined;
  readonly revoked: boolean;
  /** The name of a private token. Empty for the partition that all other tokens share. */
  readonly partition: string;
  readonly callsPerSecond: number | undefined;
  readonly restrictsKeys: boolean;
  allowsServer(server: string): boolean;
  /** For resources and prompts, `tool` is the method that reads them. */
  allowsTool(server: string, tool: string): boolean;
  allowsKey(key: string): boolean;
  /** The same token, bound also by the store's rules for every client. */
  under(accessControl: AccessControl): Grant;
  /** The error that says that the token may not do `what`. */
  denial(what: string): Refusal;
  /** Returns that error if the token may not call the tool or, without a tool, use the server. */
  denialOf(server: string, tool?: string): Refusal | undefined;
  /** Throws that error if the token may not do this in the store. */
  check(operation: StoreOperation, key?: string): void;
}

/** The client behind a request, as far as a server may have dealings with it. */
export interface Caller {
  /** Equal only for requests that are sure to come from one client. */
  id: string;
  /** What its token allows. */
  grant: Grant;
  /** Whose process it gets of a server that runs one for each client. */
  owner: string;
  /** Present for a client behind a bridge. */
  location?: ClientLocation;
  era: Era;
  capabilities: JsonObject;
  /** The least severe log messages that it takes, if it takes any. */
  logLevel?: string;
  /** That level, if the client has asked for it rather than left it to the server. */
  wantsLogs?: string;
  /** Nothing if it has none, or cannot be asked just now. */
  roots(): Promise<JsonObject[] | undefined>;
  /** Puts a server's question to it. Rejects at once if it could not answer. */
  ask(question: Request, signal?: AbortSignal): Promise<JsonObject>;
  /** Sends it a notification, if it can still be reached. */
  tell(notification: Request): void;
}

export interface SendOptions {
  caller?: Caller;
  /** The client's own name for itself. */
  client?: string;
  /** The transaction that the request is part of. Only a built-in server knows what to do with one. */
  transaction?: object;
  /** `refresh` replaces the entry, and `bypass` neither uses nor changes it. */
  mode?: 'refresh' | 'bypass';
  signal?: AbortSignal;
  onProgress?: (progress: JsonObject) => void;
  /** The request changes nothing, so it may be sent a second time. */
  repeatable?: boolean;
  /** No client has asked for it. It gives way to other requests, asks no client anything, and its failure counts for nothing. */
  background?: boolean;
}
