import { pause, waitAtMost, type Clock } from '../../../runtime/clock.ts';

/** Larder counts as idle when no call has been answered for this long. */
const IDLE_AFTER_MS = 250;

/** Holds indexing and embedding back while calls are being served, unless a search is waiting for that work. */
export class Idle {
  readonly #clock: Clock;
  #lastCallAt = -Infinity;
  #waitingSearches = 0;
  /** Aborted while a search waits. */
  #skipWait = new AbortController();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  noteCall(): void {
    this.#lastCallAt = this.#clock.steady();
  }

  /** Background work awaits this before each step. */
  async wait(): Promise<void> {
    while (this.#waitingSearches === 0 && this.#clock.steady() - this.#lastCallAt < IDLE_AFTER_MS)
      await pause(this.#clock, IDLE_AFTER_MS, this.#skipWait.signal);
  }

  /** Lets background work run without pauses until `work` settles, but for no longer than `ms`. */
  async hurry(work: Promise<unknown>, ms: number): Promise<void> {
    this.#waitingSearches++;
    this.#skipWait.abort();
    await waitAtMost(this.#clock, ms, work);
    if (--this.#waitingSearches === 0) this.#skipWait = new AbortController();
  }
}
