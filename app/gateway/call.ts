import type { JsonObject } from '../json.ts';
import type { Reason } from '../reasons.ts';
import type { Status } from '../telemetry/event.ts';
import {
  NoAnswer,
  type Answer,
  type Line,
  type Request,
  type SendOptions,
} from '../upstream/backend.ts';
import type { Entry } from '../cache/slot.ts';

/** A client's call of one tool, or its request for a resource or a prompt. */
export interface Call extends Pick<SendOptions, 'signal' | 'onProgress' | 'caller'> {
  server: string;
  /** The tool's name, or else the request's method. */
  tool: string;
  arguments: JsonObject;
  /** What to send to the server if the cache cannot answer. */
  request: Request;
  /** The client's own name for itself. */
  client?: string;
  /** `refresh` replaces the entry, and `bypass` neither uses nor changes it. */
  mode?: 'refresh' | 'bypass';
}

export type Reply = (Answer | { failure: NoAnswer }) & {
  /** Why a guard answered in the server's place. */
  refused?: string;
};

/** Takes a call to its server. */
export type Send = (options: SendOptions) => Promise<Reply>;

/** How a call went. */
export interface Outcome {
  status: Status;
  reply: Reply;
  reason?: Reason;
  /** The entry that answered it, or that it left. */
  entryId?: string;
  ageMs?: number;
  /** How long the server took over the answer that was reused. */
  fetchMs?: number;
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
