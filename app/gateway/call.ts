import type { JsonObject } from '../json.ts';
import {
  NoAnswer,
  type Answer,
  type Line,
  type Request,
  type SendOptions,
  type Verdict,
} from '../upstream/backend.ts';
import type { Entry, Proof } from '../cache/slot.ts';

/** A client's call of one tool, or its request for a resource or a prompt. */
export interface Call extends Omit<SendOptions, 'repeatable'> {
  server: string;
  /** The tool's name, or else the request's method. */
  tool: string;
  arguments: JsonObject;
  /** What to send to the server if the cache cannot answer. */
  request: Request;
  /** Its answer goes straight to a client, and not to a built-in tool. */
  forClient?: boolean;
  /** Its caller says that it only reads, where nothing else does. */
  vouched?: boolean;
}

export type Reply = (Answer | { failure: NoAnswer }) & Pick<Answer, 'refused' | 'verdict'>;

/** Takes a call to its server. */
export type Send = (options: SendOptions) => Promise<Reply>;

/** How a call went. */
export interface Outcome extends Verdict {
  reply: Reply;
  /** What the client gets in place of the reply's result, where a rule has shortened or redacted it. */
  shaped?: JsonObject;
  /** The state of the files that its answer depends on. */
  proof?: Proof;
  /** What its rule says that a call to the server costs. */
  price?: number;
  /** The entry that answered it. */
  entry?: Entry;
  /** The way that it would have gone to the server. */
  line?: Line;
}

export async function ask(line: Line, request: Request, options: SendOptions): Promise<Reply> {
  try {
    return await line.send(request, options);
  } catch (error) {
    if (error instanceof NoAnswer) return { failure: error };
    throw error;
  }
}

export function toolCall(name: string, args: JsonObject): Request {
  return { method: 'tools/call', params: { name, arguments: args } };
}
