import type { ServerConfig } from '../../config/schema.ts';
import { NoAnswer } from '../../protocol/messages.ts';
import type { Clock } from '../../runtime/clock.ts';

export interface BreakerView {
  /** `half-open` lets one call through, to see whether the server is back. */
  state: 'closed' | 'open' | 'half-open';
  /** In a row. */
  failures: number;
  lastFailure?: string;
}

/** Fails calls at once while a server keeps giving no answer. An error is an answer. */
export class Breaker {
  readonly #clock: Clock;
  readonly #settings: () => ServerConfig['breaker'];
  readonly #changed: () => void;
  #failures = 0;
  #lastFailure: string | undefined;
  #openUntil: number | undefined;
  #trying = false;
  #hasTimedOut = false;

  constructor(clock: Clock, settings: () => ServerConfig['breaker'], changed: () => void) {
    this.#clock = clock;
    this.#settings = settings;
    this.#changed = changed;
  }

  get view(): BreakerView {
    const open = this.#openUntil !== undefined && this.#clock.steady() < this.#openUntil;
    const state = this.#openUntil === undefined ? 'closed' : open ? 'open' : 'half-open';
    return { state, failures: this.#failures, lastFailure: this.#lastFailure };
  }

  /** Whether a ping could show that the server is back. One whose calls time out may answer pings all along. */
  get wantsPing(): boolean {
    return this.view.state === 'half-open' && !this.#trying && !this.#hasTimedOut;
  }

  /** Why a call may not be tried now, if it may not. */
  refusal(): NoAnswer | undefined {
    if (this.#openUntil === undefined) return undefined;
    const seconds = Math.ceil((this.#openUntil - this.#clock.steady()) / 1000);
    if (seconds <= 0 && !this.#trying) return undefined;
    const next = seconds > 0 ? `Larder tries again in ${seconds} s` : 'Larder is trying it again';
    return new NoAnswer(
      `Its circuit breaker is open after ${this.#failures} failures in a row (${this.#lastFailure}). ${next}`,
    );
  }

  /** A call that its client cancelled says nothing about the server. */
  async guard<Result>(
    call: () => Promise<Result>,
    signal: AbortSignal | undefined,
  ): Promise<Result> {
    const refusal = this.refusal();
    if (refusal) throw refusal;
    const trial = this.#openUntil !== undefined;
    if (trial) this.#trying = true;
    try {
      const result = await call();
      this.reset();
      return result;
    } catch (error) {
      if (error instanceof NoAnswer && !signal?.aborted)
        this.countFailure(error.message, error.settled !== undefined && !error.transient);
      throw error;
    } finally {
      if (trial) this.#trying = false;
    }
  }

  countFailure(why: string, hasTimedOut = false): void {
    const { failures, cooldown } = this.#settings();
    this.#lastFailure = why;
    this.#hasTimedOut = hasTimedOut;
    if (++this.#failures >= failures) {
      this.#openUntil = this.#clock.steady() + cooldown * 1000;
      this.#clock.after(cooldown * 1000, this.#changed);
    }
    this.#changed();
  }

  reset(): void {
    if (this.#failures === 0) return;
    this.#failures = 0;
    this.#lastFailure = undefined;
    this.#openUntil = undefined;
    this.#changed();
  }
}
