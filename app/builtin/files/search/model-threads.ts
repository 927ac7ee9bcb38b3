import { availableParallelism } from 'node:os';
import { Thread, workerBeside } from '../../../runtime/thread.ts';

/** Each thread loads its own copy of the model, so memory sets this limit. */
const MAX_THREADS = 4;

export interface ModelQuestion {
  folder: string;
  texts: string[];
}

type ModelAnswer = { vectors: number[][] } | { error: string };

/** Runs a model on up to one thread for each core but one. A further thread starts only while the earlier ones are busy. */
export class ModelThreads {
  readonly #lanes: { thread: Thread<ModelQuestion, ModelAnswer>; questions: number }[];

  constructor(cores = availableParallelism()) {
    this.#lanes = Array.from({ length: Math.max(1, Math.min(MAX_THREADS, cores - 1)) }, () => ({
      thread: new Thread(workerBeside(import.meta.url, 'onnx-worker'), {
        answerMs: 120_000,
        idleMs: 120_000,
      }),
      questions: 0,
    }));
  }

  get size(): number {
    return this.#lanes.length;
  }

  /** How many threads have been started and not stopped. */
  get running(): number {
    return this.#lanes.filter(({ thread }) => thread.isRunning).length;
  }

  async embed(folder: string, texts: string[]): Promise<number[][]> {
    const lane = this.#lanes.reduce((best, own) => (own.questions < best.questions ? own : best));
    lane.questions++;
    const answer = await lane.thread.ask({ folder, texts }).finally(() => lane.questions--);
    if ('error' in answer) throw new Error(`the local model does not run: ${answer.error}`);
    return answer.vectors;
  }

  close(): void {
    for (const { thread } of this.#lanes) thread.close();
  }
}
