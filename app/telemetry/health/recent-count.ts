const STEP_MS = 10_000;
const STEPS = 30;

/** Counts events over the last five minutes, in the same steps as the timeline. */
export class RecentCount {
  #steps: { step: number; count: number }[] = [];

  add(now: number): void {
    const last = this.#steps.at(-1);
    const step = Math.floor(now / STEP_MS);
    if (last?.step === step) last.count++;
    else this.#steps = [...this.#steps.slice(1 - STEPS), { step, count: 1 }];
  }

  total(now: number): number {
    const latest = Math.floor(now / STEP_MS);
    return this.#steps
      .filter(({ step }) => step <= latest && step > latest - STEPS)
      .reduce((sum, { count }) => sum + count, 0);
  }
}

/** This many bad calls in a row are an outage. */
const OUTAGE = 5;
/** After this many good calls, an outage is forgotten, so that one more bad call does not bring its alert back. */
const RECOVERY = 10;

/**
 * Counts the calls that failed, or were slow, over the last five minutes. An outage stops counting at the first good
 * call. Calls that go wrong now and then keep counting, as a good one between them proves nothing.
 */
export class BadCalls {
  #count = new RecentCount();
  #badInARow = 0;
  #goodSince = 0;

  addBad(now: number): void {
    this.#badInARow = this.#goodSince > 0 ? 1 : this.#badInARow + 1;
    this.#goodSince = 0;
    this.#count.add(now);
  }

  addGood(): void {
    if (++this.#goodSince === RECOVERY && this.#isMended) this.#count = new RecentCount();
  }

  total(now: number): number {
    return this.#isMended ? 0 : this.#count.total(now);
  }

  get #isMended(): boolean {
    return this.#badInARow >= OUTAGE && this.#goodSince > 0;
  }
}
