import { EventEmitter } from 'node:events';
import type { Clock } from '../../runtime/clock.ts';

const RECENT_MS = 5 * 60_000;
const MAX_RECENT = 10_000;

/** Counts the requests that came without the right token. */
export class Refusals extends EventEmitter<{ change: [] }> {
  total = 0;
  /** Who was refused last, and why. */
  last: string | undefined;
  readonly #clock: Clock;
  readonly #times: number[] = [];

  constructor(clock: Clock) {
    super();
    this.#clock = clock;
  }

  get recent(): number {
    const since = this.#clock.steady() - RECENT_MS;
    return this.#times.filter((at) => at > since).length;
  }

  count(who: string, why: string): void {
    this.last = `From ${who} (${why})`;
    this.#times[this.total++ % MAX_RECENT] = this.#clock.steady();
    this.emit('change');
  }
}
