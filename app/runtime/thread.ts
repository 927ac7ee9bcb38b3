import { once } from 'node:events';
import { Worker } from 'node:worker_threads';

/** The URL of a worker's file. It is next to the calling module in the source, and next to its bundle in a build. */
export function workerBeside(moduleUrl: string, name: string): URL {
  return new URL(name + moduleUrl.slice(-3), moduleUrl);
}

/**
 * Runs work that might block the event loop on a worker thread, which starts on demand and stops when idle. The worker
 * must post one message when it is ready, and then one reply to each question.
 */
export class Thread<Question, Answer> {
  readonly #file: URL;
  readonly #limits: { answerMs: number; idleMs: number };
  #worker: Worker | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #idle: NodeJS.Timeout | undefined;
  #keptUntil = 0;

  constructor(file: URL, limits: { answerMs: number; idleMs: number }) {
    this.#file = file;
    this.#limits = limits;
  }

  get isRunning(): boolean {
    return this.#worker !== undefined;
  }

  /** Rejects if the worker throws or times out. The next question then starts a new worker. */
  ask(question: Question): Promise<Answer> {
    const answer = this.#queue.then(() => this.#ask(question));
    this.#queue = answer.catch(() => this.close());
    return answer;
  }

  /** Starts the worker now, and does not stop it for being idle until this much time has passed. */
  keepFor(ms: number): void {
    this.#keptUntil = performance.now() + ms;
    if (!this.#worker)
      this.#queue = this.#queue
        .then(() => this.#started())
        .then(
          () => this.#stopWhenIdle(),
          () => this.close(),
        );
  }

  close(): void {
    clearTimeout(this.#idle);
    void this.#worker?.terminate();
    this.#worker = undefined;
  }

  async #ask(question: Question): Promise<Answer> {
    const worker = await this.#started();
    worker.postMessage(question);
    const answer = await nextMessage(worker, AbortSignal.timeout(this.#limits.answerMs));
    this.#stopWhenIdle();
    return answer as Answer;
  }

  async #started(): Promise<Worker> {
    clearTimeout(this.#idle);
    if (this.#worker) return this.#worker;
    const worker = new Worker(this.#file, { execArgv: [] }).on('error', () => {});
    this.#worker = worker;
    worker.unref();
    await nextMessage(worker);
    return worker;
  }

  #stopWhenIdle(): void {
    const idleMs = Math.max(this.#limits.idleMs, this.#keptUntil - performance.now());
    this.#idle = setTimeout(() => this.close(), idleMs).unref();
  }
}

/** Waits for the worker's next message. Rejects if the worker exits first, as it does on `Thread.close`. */
async function nextMessage(worker: Worker, timeout?: AbortSignal): Promise<unknown> {
  const ended = new AbortController();
  const end = () => ended.abort(new Error('The thread was ended'));
  worker.once('exit', end);
  try {
    const signal = AbortSignal.any([ended.signal, ...(timeout ? [timeout] : [])]);
    return ((await once(worker, 'message', { signal })) as unknown[])[0];
  } finally {
    worker.off('exit', end);
  }
}
