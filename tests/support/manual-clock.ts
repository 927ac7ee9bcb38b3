/** A clock that moves only when the test says so. */
export class ManualClock {
  wall = Date.UTC(2026, 0, 1);
  elapsed = 0;
  #timers = new Set();

  now = () => this.wall;
  steady = () => this.elapsed;

  after = (ms, task) => {
    const timer = { due: this.elapsed + ms, task };
    this.#timers.add(timer);
    return () => void this.#timers.delete(timer);
  };

  /** Lets time pass, and runs the timers that fall due on the way. */
  advance(ms) {
    const end = this.elapsed + ms;
    for (;;) {
      const [next] = [...this.#timers]
        .filter(({ due }) => due <= end)
        .toSorted((a, b) => a.due - b.due);
      if (!next) break;
      this.#timers.delete(next);
      this.skip(Math.max(0, next.due - this.elapsed));
      next.task();
    }
    this.skip(end - this.elapsed);
  }

  /** The clock of a new process: the same wall time, and none of the timers. */
  restarted() {
    return Object.assign(new ManualClock(), { wall: this.wall });
  }

  /** Lets time pass before any timer has had its turn. */
  skip(ms) {
    this.wall += ms;
    this.elapsed += ms;
  }
}
