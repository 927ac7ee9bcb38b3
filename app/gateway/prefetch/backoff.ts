import type { Clock } from '../../runtime/clock.ts';
import type { Reply } from '../call.ts';
import { errorIn } from '../report.ts';

const FIRST_PAUSE_MS = { overloaded: 15_000, errors: 1000 };
const LONGEST_PAUSE_MS = 10 * 60_000;
/** A single error does not pause prefetching, as it may only mean that a predicted id does not exist. */
const ERRORS_IN_A_ROW = 4;
const OVERLOADED =
  /\b(HTTP|status|code|error)\W{0,3}(429|50[234])\b|^\W*429\b|rate.?limit|too many (requests|calls)|quota|throttl|overloaded|temporarily unavailable/i;

/** Below this latency, timings are too noisy to show whether the server queues concurrent calls. */
const MEASURABLE_MS = 50;
/** The gap between two answers of a server that queues its calls, as a share of the usual latency. */
const QUEUED_GAP = { least: 0.7, most: 1.5 };
/** A shorter gap shows that two calls ran at once, which counts for more than a gap that may be chance. */
const EVIDENCE = { queued: 1, parallel: -2, least: -20, enough: 4 };
const SERIAL_PAUSE_MS = 3_600_000;

export function isOverloaded(error: string | undefined): boolean {
  return error !== undefined && OVERLOADED.test(error.slice(0, 500));
}

/** Pauses one server's prefetches when they fail, or would make its real calls wait. */
export class Backoff {
  readonly #clock: Clock;
  #pause: { until: number; why: string } | undefined;
  #pauses = 0;
  #errors = 0;
  /** The sum of the `EVIDENCE` that the server answers one call at a time. */
  #queued = 0;
  #lastAnswerAt = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Why prefetching is paused, or undefined if it is not. */
  get why(): string | undefined {
    return this.#pause && this.#clock.steady() < this.#pause.until ? this.#pause.why : undefined;
  }

  afterRealCall(error: string | undefined): void {
    if (isOverloaded(error))
      this.#lengthen(FIRST_PAUSE_MS.overloaded, 'It has said that it gets too many calls');
  }

  afterPrefetch(reply: Reply): void {
    const error = errorIn(reply);
    // Larder cancelled the prefetch to make room for a real call, so this is not the server's failure.
    if ('failure' in reply && /cancelled/i.test(reply.failure.message)) return;
    if (error === undefined) [this.#errors, this.#pauses] = [0, this.why ? this.#pauses : 0];
    else if ('failure' in reply || ('error' in reply && reply.error.code === 429))
      this.#lengthen(FIRST_PAUSE_MS.overloaded, 'A prefetch got no answer, or was turned away');
    else if (++this.#errors >= ERRORS_IN_A_ROW)
      this.#lengthen(FIRST_PAUSE_MS.errors, 'Several prefetches have failed');
    this.afterRealCall(error);
  }

  /**
   * Call when a prefetch has been answered. A server that takes one call at a time spaces the answers to
   * overlapping calls by its latency. A slow answer alone proves nothing, as latency may be uneven.
   */
  timed(sentAt: number, usualMs: number): void {
    const [previous, now] = [this.#lastAnswerAt, this.#clock.steady()];
    this.#lastAnswerAt = now;
    const gap = (now - previous) / usualMs;
    if (previous <= sentAt || usualMs < MEASURABLE_MS || gap > QUEUED_GAP.most) return;
    this.#queued = Math.max(
      EVIDENCE.least,
      this.#queued + (gap < QUEUED_GAP.least ? EVIDENCE.parallel : EVIDENCE.queued),
    );
    if (this.#queued < EVIDENCE.enough) return;
    this.#queued = 0;
    const why = 'It answers one call at a time, so a prefetch could delay a real call';
    this.#pause = { until: now + SERIAL_PAUSE_MS, why };
  }

  #lengthen(firstMs: number, why: string): void {
    const ms = Math.min(LONGEST_PAUSE_MS, firstMs * 2 ** this.#pauses);
    const until = this.#clock.steady() + ms;
    // Prefetches that were sent together and fail together count once.
    if (this.why && until - (this.#pause?.until ?? 0) < ms * 0.75) return;
    this.#pauses++;
    this.#pause = { until, why };
  }
}
