import type { Clock } from '../../runtime/clock.ts';
import { messageOf } from '../../runtime/errors.ts';
import type { JsonObject } from '../../text/json.ts';
import { RpcFailure } from '../results.ts';
import { quote, type Node, type Step } from './order.ts';

/** `code` is the JSON-RPC code, if a server answered with an error. */
type Ending =
  | { success: true; result: JsonObject }
  | { success: false; error: string; code?: number; skipped?: true };

export type StepResult = { id: Step['id']; duration_ms: number } & Ending;

export interface Schedule<Given extends Step> {
  limit: number;
  stopsAtFailure: boolean;
  /** Aborts the batch. The abort reason must be a sentence, such as "The batch was cancelled". */
  signal: AbortSignal;
  clock: Clock;
  /** Rejects if the step has failed. */
  perform(step: Given): Promise<JsonObject>;
  finished(count: number): void;
}

/** Starts each step as soon as its own dependencies have succeeded and the limit allows, earliest listed first. */
export class BatchRun<Given extends Step> {
  /** The most steps that ran at once. */
  peak = 0;
  /** The steps that ran at the same time as another. */
  readonly overlapped = new Set<Node<Given>>();
  readonly #nodes: Node<Given>[];
  readonly #schedule: Schedule<Given>;
  readonly #results = new Map<Node<Given>, StepResult>();
  readonly #waitsFor: Map<Node<Given>, number>;
  readonly #running = new Map<Node<Given>, number>();
  readonly #done = Promise.withResolvers<void>();

  constructor(nodes: Node<Given>[], schedule: Schedule<Given>) {
    this.#nodes = nodes;
    this.#schedule = schedule;
    this.#waitsFor = new Map(nodes.map((node) => [node, node.needs.length]));
  }

  /** Runs the batch, and returns the results in the order in which the steps were listed. */
  async results(): Promise<StepResult[]> {
    const { signal } = this.#schedule;
    signal.addEventListener('abort', this.#abort);
    if (signal.aborted) this.#abort();
    this.#advance();
    await this.#done.promise;
    signal.removeEventListener('abort', this.#abort);
    return this.#nodes.flatMap((node) => this.#results.get(node) ?? []);
  }

  readonly #abort = (): void => {
    const why = String(this.#schedule.signal.reason);
    this.#skip([...this.#waitsFor.keys()], why);
    for (const node of this.#running.keys())
      this.#finish(node, { success: false, error: `${why}. The call may have run.` });
  };

  #advance(): void {
    for (const [node, count] of this.#waitsFor) {
      if (this.#running.size >= this.#schedule.limit) break;
      if (count === 0) this.#start(node);
    }
    if (this.#results.size === this.#nodes.length) this.#done.resolve();
  }

  #start(node: Node<Given>): void {
    this.#waitsFor.delete(node);
    this.#running.set(node, this.#schedule.clock.steady());
    this.peak = Math.max(this.peak, this.#running.size);
    if (this.#running.size > 1) for (const own of this.#running.keys()) this.overlapped.add(own);
    this.#schedule.perform(node.step).then(
      (result) => this.#finish(node, { success: true, result }),
      (error: unknown) =>
        this.#finish(node, {
          success: false,
          error: messageOf(error),
          code: error instanceof RpcFailure ? error.code : undefined,
        }),
    );
  }

  #finish(node: Node<Given>, ending: Ending): void {
    const started = this.#running.get(node);
    if (started === undefined) return;
    this.#running.delete(node);
    const { id } = node.step;
    this.#results.set(node, {
      id,
      ...ending,
      duration_ms: tenths(this.#schedule.clock.steady() - started),
    });
    if (ending.success) {
      for (const next of node.neededBy) {
        const count = this.#waitsFor.get(next);
        if (count) this.#waitsFor.set(next, count - 1);
      }
    } else if (this.#schedule.stopsAtFailure) {
      this.#skip([...this.#waitsFor.keys()], `The batch stopped when ${quote(id)} failed`);
    } else {
      this.#skip(node.neededBy, `It depends on ${quote(id)}, which failed`);
    }
    this.#schedule.finished(this.#results.size);
    this.#advance();
  }

  #skip(nodes: Node<Given>[], why: string): void {
    for (const node of nodes) {
      if (!this.#waitsFor.delete(node)) continue;
      this.#results.set(node, {
        id: node.step.id,
        success: false,
        skipped: true,
        error: `Skipped. ${why}.`,
        duration_ms: 0,
      });
      this.#skip(node.neededBy, why);
    }
  }
}

export function tenths(ms: number): number {
  return Math.round(ms * 10) / 10;
}
