import { Refusal } from '../../runtime/errors.ts';
import { Thread, workerBeside } from '../../runtime/thread.ts';
import { LARGE_MESSAGE_BYTES } from '../../text/message-limits.ts';
import type { Answer, Job, Jobs } from './jobs.ts';

const thread = (idleMs: number) =>
  new Thread<Job, Answer>(workerBeside(import.meta.url, 'shape-worker'), {
    answerMs: 30_000,
    idleMs,
  });

/** Runs the jobs in `jobs.ts`. Large ones have their own thread, so that no ordinary call waits behind one. */
export class ResultThreads {
  readonly #quick = thread(30_000);
  readonly #slow = thread(10_000);

  /** `size` is that of the job's result, in bytes. Pass `Infinity` for a job that may be slow at any size. */
  async run<Name extends keyof Jobs>(
    name: Name,
    input: Parameters<Jobs[Name]>[0],
    size: number,
  ): Promise<ReturnType<Jobs[Name]>> {
    const answer = await (size < LARGE_MESSAGE_BYTES ? this.#quick : this.#slow).ask({
      name,
      input,
    });
    if ('refusal' in answer) throw new Refusal('invalid', answer.refusal);
    return answer.output as ReturnType<Jobs[Name]>;
  }

  /** Starts the thread for ordinary results, and keeps it through an agent's pauses. Loading it takes half a second. */
  keepReady(): void {
    this.#quick.keepFor(15 * 60_000);
  }

  close(): void {
    this.#quick.close();
    this.#slow.close();
  }
}
