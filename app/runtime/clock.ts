/** Time as the service sees it. Tests pass their own, so that nothing has to sleep. */
export interface Clock {
  /** Milliseconds since the epoch. Counts sleep, and jumps when the system clock is set. */
  now(): number;
  /** Milliseconds since an arbitrary start. Never goes back, but may stand still during sleep. */
  steady(): number;
  /** Runs `task` once after `ms`, without keeping the process alive. Returns a way to cancel. */
  after(ms: number, task: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  steady: () => performance.now(),
  after(ms, task) {
    const timer = setTimeout(task, ms).unref();
    return () => clearTimeout(timer);
  },
};

/** Waits for `ms`, or until the signal aborts. */
export function pause(clock: Clock, ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = () => {
      cancel();
      signal?.removeEventListener('abort', finish);
      resolve();
    };
    const cancel = clock.after(ms, finish);
    signal?.addEventListener('abort', finish);
    if (signal?.aborted) finish();
  });
}

/** Waits until `work` settles, however it does, but no longer than `ms`. */
export function waitAtMost(clock: Clock, ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const cancel = clock.after(ms, resolve);
    const finish = () => {
      cancel();
      resolve();
    };
    work.then(finish, finish);
  });
}

/** Folds a burst of calls into one run of `task`, `ms` after the first of them. */
export function throttle(
  clock: Clock,
  ms: number | (() => number),
  task: () => unknown,
): () => void {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    clock.after(typeof ms === 'number' ? ms : ms(), () => {
      waiting = false;
      task();
    });
  };
}

/** Lets the event loop poll for I/O before going on. It takes two `setImmediate`s, as one may run before the poll. */
export function nextTurns(): Promise<void> {
  return new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
}

/** Yields to the event loop and then runs `step`, so that waiting calls are served between the steps of a long job. */
export async function inOwnTurn<Result>(step: () => Result): Promise<Result> {
  await nextTurns();
  return step();
}

/** How long one step of a long job may keep other calls waiting. */
export const STEP_MS = 10;

/** For a long loop: await the returned function in each round, and it lets other calls be served every `STEP_MS`. */
export function pacer(): () => Promise<void> | undefined {
  let stepEnds = performance.now() + STEP_MS;
  return () =>
    performance.now() < stepEnds
      ? undefined
      : inOwnTurn(() => void (stepEnds = performance.now() + STEP_MS));
}
