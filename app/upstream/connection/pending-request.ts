import { SdkError, SdkErrorCode, type RequestId } from '@modelcontextprotocol/client';
import type { Caller, SendOptions } from '../../protocol/caller.ts';
import { MAY_ASK, type Request } from '../../protocol/messages.ts';
import type { Clock } from '../../runtime/clock.ts';
import type { JsonObject } from '../../text/json.ts';

/** After this, progress no longer puts off the timeout. */
const EXTENDED_FOR_MS = 24 * 3_600_000;
/** A timer that is this late by the wall clock shows that the computer has slept, or that Larder was suspended. */
const LATE_TIMER_MS = 1000;
/** How long a request then waits for an answer that arrived meanwhile, and has not been read yet. */
const AFTER_SLEEP_MS = 5000;

/** The state of one request sent to a server, kept until it is answered or has settled. */
export class PendingRequest {
  id: RequestId | undefined;
  /** The server put a question that was, or may have been, about this request. */
  interactive = false;
  /** Why Larder stopped waiting, once it has. */
  gaveUp: 'timeout' | 'cancelled' | 'cut-off' | undefined;
  /** Its result, if that is of a type that an extension has added to the protocol. */
  extendedResult: JsonObject | undefined;
  readonly caller: Caller | undefined;
  readonly mayAsk: boolean;
  readonly background: boolean;
  readonly answered = Promise.withResolvers<void>();
  readonly timeoutMs: number;
  readonly #stop = new AbortController();
  readonly #options: SendOptions;
  readonly #clock: Clock;
  readonly #startedAt: number;
  /** It is answered only when a task has ended, so it has no timeout. */
  readonly #awaitsTask: boolean;
  #cancelTimer = () => {};
  #questions = 0;
  #ended = false;

  constructor({ method }: Request, options: SendOptions & { timeoutMs: number }, clock: Clock) {
    this.caller = options.caller;
    this.#awaitsTask = method === 'tasks/result';
    this.mayAsk = MAY_ASK.includes(method) || this.#awaitsTask;
    this.background = options.background ?? false;
    this.timeoutMs = options.timeoutMs;
    this.#options = options;
    this.#clock = clock;
    this.#startedAt = clock.steady();
    options.signal?.addEventListener('abort', this.#cancel);
    this.#restartTimer();
  }

  get signal(): AbortSignal {
    return this.#stop.signal;
  }

  progressed(progress: JsonObject): void {
    if (this.#ended) return;
    if (this.#clock.steady() - this.#startedAt < EXTENDED_FOR_MS) this.#restartTimer();
    this.#options.onProgress?.(progress);
  }

  /** Suspends the timeout while `ask` runs, as the time that the client takes to answer is not the server's delay. */
  async whileAsking<Result>(ask: () => Promise<Result>): Promise<Result> {
    this.#questions++;
    this.#restartTimer();
    try {
      return await ask();
    } finally {
      this.#questions--;
      this.#restartTimer();
    }
  }

  cutOff(): void {
    this.#giveUp('cut-off', 'The connection was lost before it answered');
  }

  end(): void {
    this.#ended = true;
    this.#cancelTimer();
    this.#options.signal?.removeEventListener('abort', this.#cancel);
  }

  readonly #cancel = () => this.#giveUp('cancelled', 'The call was cancelled');

  #restartTimer(): void {
    this.#cancelTimer();
    if (this.#ended || this.#awaitsTask || this.#questions > 0) return;
    const clock = this.#clock;
    const due = clock.now() + this.timeoutMs;
    const timeOut = () =>
      this.#giveUp('timeout', `It did not answer within ${this.timeoutMs / 1000} s`);
    this.#cancelTimer = clock.after(this.timeoutMs, () => {
      if (clock.now() - due < LATE_TIMER_MS) timeOut();
      else this.#cancelTimer = clock.after(AFTER_SLEEP_MS, timeOut);
    });
  }

  #giveUp(cause: PendingRequest['gaveUp'], why: string): void {
    this.gaveUp ??= cause;
    this.#stop.abort(new SdkError(SdkErrorCode.RequestTimeout, why));
  }
}
