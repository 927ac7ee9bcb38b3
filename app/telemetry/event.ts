import type { Status } from '../protocol/messages.ts';
import type { Reason } from '../protocol/reasons.ts';
import type { Trace } from '../protocol/trace.ts';
import type { JsonObject } from '../text/json.ts';

/** All that is known of one finished call. Every figure that Larder shows is made from these. */
export interface CallEvent {
  /** The request id in the log, and the id of its span. */
  id: string;
  trace?: Trace;
  method: string;
  at: number;
  server: string;
  tool: string;
  arguments: JsonObject;
  /** What the client calls itself. */
  client?: string;
  /** The same for the calls of one client session. Absent for a call that no client made. */
  session?: string;
  /** The folder that a connected client is working in. */
  folder?: string;
  /** The name of its token, unless that is the owner's. */
  token?: string;
  /** The owner made it from the dashboard or the command line. */
  manual?: true;
  status: Status;
  /** The call was answered by a prefetch. */
  prefetched?: true;
  /** Present unless the call was a hit. */
  reason?: Reason;
  error?: string;
  entryId?: string;
  /** Names the whole result, if the client was sent one that lacks more than empty fields. */
  handle?: string;
  /** The servers whose results it repeats, if it is a batch or asks for more of a result. */
  sources?: string[];
  ageMs?: number;
  durationMs: number;
  /** How long the server took to produce the reused answer, minus how long this call took. */
  savedMs: number;
  /** The price of the call to the server that it spared. */
  savedMoney: number;
}

/** A read that Larder made before any client asked for it. It is not counted as a call. */
export interface PrefetchEvent extends Omit<CallEvent, 'status'> {
  status: 'prefetch';
  price?: number;
}

/** An entry was fetched again without a client asking. */
export interface RenewalEvent {
  server: string;
  tool: string;
  cause: 'revalidate' | 'preheat' | 'check';
  /** The age of the entry that was refetched. */
  ageMs: number;
  /** Whether the new answer differs. Absent where the two cannot be compared. */
  changed?: boolean;
  price?: number;
}

/** The tokens in the answer that was sent, and in the unshortened (`plain`) answer. Counted after sending. */
export interface SavingEvent {
  server: string;
  tool: string;
  plain: number;
  sent: number;
  /** A model has asked for more of one of this operation's shortened results. */
  isFollowUp?: true;
}

/** The tokens of one call's result, counted after it was sent. */
export interface ResultTokens {
  /** As the server gave it. */
  whole: number;
  sent: number;
  /** What shortening would have saved, had it been on. */
  possible: number;
}
