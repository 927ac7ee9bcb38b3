import type { JsonObject } from '../json.ts';
import type { Reason } from '../reasons.ts';
import type { Status } from '../telemetry/event.ts';
import {
  NoAnswer,
  type Answer,
  type Backend,
  type Request,
  type SendOptions,
} from '../upstream/backend.ts';

/** A client's call of one tool. */
export interface Call extends Pick<SendOptions, 'signal' | 'onProgress'> {
  server: string;
  tool: string;
  arguments: JsonObject;
  /** What to send to the server if the cache cannot answer. */
  request: Request;
  /** The client's own name for itself. */
  client?: string;
}

export type Reply = Answer | { failure: NoAnswer };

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
}

export async function ask(
  backend: Backend,
  request: Request,
  options: SendOptions,
): Promise<Reply> {
  try {
    return await backend.send(request, options);
  } catch (error) {
    if (error instanceof NoAnswer) return { failure: error };
    throw error;
  }
}
