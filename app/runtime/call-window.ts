import type { Clock } from './clock.ts';

const MINUTE_MS = 60_000;

/** Counts the calls of the last minute, to rate-limit the calls that Larder makes on its own initiative. */
export class CallWindow {
  readonly #clock: Clock;
  readonly #times: number[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Counts a call, unless the limit is reached. */
  take(callsPerMinute: number): boolean {
    const now = this.#clock.steady();
    while (now - (this.#times[0] ?? now) >= MINUTE_MS) this.#times.shift();
    if (this.#times.length >= callsPerMinute) return false;
    this.#times.push(now);
    return true;
  }

  /** Undoes the last `take`, for a call that was not made after all. */
  giveBack(): void {
    this.#times.pop();
  }
}
