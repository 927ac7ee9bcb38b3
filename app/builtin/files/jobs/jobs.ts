import { codeOf, messageOf, Refusal } from '../../../runtime/errors.ts';
import { Thread, workerBeside } from '../../../runtime/thread.ts';
import type { JOBS } from './files-worker.ts';

type Name = keyof typeof JOBS;
const ANSWER_MS = 5000;

/**
 * Runs jobs that a pattern or a file could make slow on worker threads, one per kind of job, so they can be timed out.
 */
export class Jobs {
  readonly #threads = new Map<Name, Thread<unknown, { result: unknown } | { error: string }>>();

  async run<Kind extends Name>(
    name: Kind,
    input: Parameters<(typeof JOBS)[Kind]>[0],
  ): Promise<ReturnType<(typeof JOBS)[Kind]>> {
    const thread =
      this.#threads.get(name) ??
      new Thread(workerBeside(import.meta.url, 'files-worker'), {
        answerMs: ANSWER_MS,
        idleMs: 60_000,
      });
    this.#threads.set(name, thread);
    const answer = await thread.ask({ name, input }).catch((error: unknown) => ({
      error:
        codeOf(error) === 'ABORT_ERR'
          ? `the ${name === 'compare' ? 'diff' : name} took over ${ANSWER_MS / 1000} s, and was stopped`
          : messageOf(error),
    }));
    if ('error' in answer) throw new Refusal('invalid', answer.error);
    return answer.result as ReturnType<(typeof JOBS)[Kind]>;
  }

  close(): void {
    for (const thread of this.#threads.values()) thread.close();
  }
}
