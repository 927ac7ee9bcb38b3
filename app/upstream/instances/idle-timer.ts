import type { Clock } from '../../runtime/clock.ts';

interface Parts {
  /** How long the instance may be idle now. Undefined for no limit. */
  seconds(): number | undefined;
  onIdle(): void;
}

/** Tells when an instance has had no call for a while. A call that the cache answers counts too. */
export class IdleTimer {
  readonly #clock: Clock;
  readonly #parts: Parts;
  #underWay = 0;
  #usedAt: number;
  #cancel = () => {};

  constructor(clock: Clock, parts: Parts) {
    this.#clock = clock;
    this.#parts = parts;
    this.#usedAt = clock.steady();
  }

  get isBusy(): boolean {
    return this.#underWay > 0;
  }

  get usedAt(): number {
    return this.#usedAt;
  }

  touch(): void {
    this.#usedAt = this.#clock.steady();
  }

  /** The instance is not idle while `work` runs. */
  async during<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#underWay++;
    try {
      return await work();
    } finally {
      this.#underWay--;
      this.restart();
    }
  }

  restart(): void {
    this.touch();
    this.#check();
  }

  cancel(): void {
    this.#cancel();
  }

  #check(): void {
    this.#cancel();
    const seconds = this.#parts.seconds();
    if (seconds === undefined || this.isBusy) return;
    const leftMs = this.#usedAt + seconds * 1000 - this.#clock.steady();
    if (leftMs <= 0) this.#parts.onIdle();
    else this.#cancel = this.#clock.after(leftMs, () => this.#check());
  }
}
