import type { Content, Entry, Lifetime, Validators, Slot } from '../cache/slot.ts';
import type { Resolved } from '../policy/resolve.ts';
import type { Backend, Channel } from '../protocol/backend.ts';
import type { SendOptions } from '../protocol/caller.ts';
import { NoAnswer, type Answer, type CacheStatus, type Request } from '../protocol/messages.ts';
import type { Reason } from '../protocol/reasons.ts';
import type { JsonObject } from '../text/json.ts';
import type { Operation } from './catalog/operation.ts';

/** A client's call of one tool, or its request for a resource or a prompt. */
export interface Call extends Omit<SendOptions, 'repeatable' | 'background'> {
  server: string;
  /** The tool's name, or else the request's method. */
  tool: string;
  arguments: JsonObject;
  /** What to send to the server if the cache cannot answer. */
  request: Request;
  /** Its answer goes straight to a client, and not to a built-in tool. */
  forClient?: boolean;
  /** A stored value's loader makes it. The user has thereby said that the tool only reads. */
  isLoader?: boolean;
  /** A person or a program reads its result, so that is never shortened. */
  wantsWhole?: boolean;
  /** Its id in the record, for a caller that wants to find it there. */
  id?: string;
}

export type Reply = (Answer | { failure: NoAnswer }) &
  Pick<Answer, 'refused' | 'cacheStatus' | 'sources'>;

/** Takes a call to its server. */
export type Send = (options: SendOptions) => Promise<Reply>;

/** One fetch's subscription to its resource. */
export interface Watch {
  /** Subscribes. Resolves to false if the server announces changes, but refused to for this resource. */
  begin(): Promise<boolean>;
  answered(reply: Reply): void;
}

/** What is known about any call once the router has resolved it. */
interface Routed {
  call: Call;
  backend: Backend;
  channel: Channel;
  operation: Operation;
  fields: Resolved;
  send: Send;
  /** Whether the server and its rules are still those that the call was decided under. */
  isCurrent: () => boolean;
  /** Present if the server was needed and would not start. */
  startFailure?: Reply;
}

/** A call that invalidates entries, and then runs. */
export interface Write extends Routed {
  kind: 'write';
  reason: Reason;
  /** Without tags, it invalidates all of its server's entries. */
  tags?: string[];
  /** The paths that its arguments may name. */
  paths: string[];
}

/** A call that runs, and neither uses the cache nor invalidates. */
interface Pass extends Routed {
  kind: 'pass';
  reason: Reason;
}

export type Route = Read | Write | Pass;

/** A call that may be cached. */
export interface Read extends Routed {
  kind: 'read';
  slot: Slot;
  /** The present state of the files that it depends on. */
  validators?: Validators;
  /** Why its freshness cannot be checked, so that no entry may be used or stored. */
  unverifiable?: Reason;
  /** For each file that its rule names, the places where that may be. One of them has to exist. */
  required?: string[][];
  /** Present for a resource. */
  watch?: Watch;
  /** Copies the stored entry to the team's shared cache. */
  share?: (content: Content, lifetime: Lifetime) => void;
}

/** How a call went. */
export interface Outcome extends CacheStatus {
  reply: Reply;
  /** The reply's result as JSON, if it is no error and has been serialized already. */
  json?: string | Buffer;
  /** What the client gets in place of the reply's result, if a transform has changed that. */
  shaped?: JsonObject;
  /** Present if `shaped` is a short form. `whole` and `short` are the result as JSON, before and after. */
  shortened?: { handle?: string; whole: string | Buffer; short: string };
  /** Absent if the call was refused, or has no server. */
  route?: Route;
  read?: Read;
  /** The entry that answered it. */
  entry?: Entry;
}

/** The result as the client would get it so far. Undefined for an error. */
export function currentResult({ shaped, reply }: Outcome): JsonObject | undefined {
  return shaped ?? ('result' in reply ? reply.result : undefined);
}

export async function ask(
  channel: Channel,
  request: Request,
  options: SendOptions,
): Promise<Reply> {
  try {
    return await channel.send(request, options);
  } catch (error) {
    if (error instanceof NoAnswer) return { failure: error };
    throw error;
  }
}

export function toolCall(name: string, args: JsonObject): Request {
  return { method: 'tools/call', params: { name, arguments: args } };
}
