import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { serializeResult } from '../../protocol/result-json.ts';
import { pause, type Clock } from '../../runtime/clock.ts';
import type { ResultTokens } from '../../telemetry/event.ts';
import { LARGE_MESSAGE_BYTES } from '../../text/message-limits.ts';
import { currentResult, type Outcome } from '../call.ts';
import { resultJsonIn } from '../results.ts';
import type { Jobs } from '../shaping/jobs.ts';
import type { ResultThreads } from '../shaping/threads.ts';
import type { Choice } from './choice.ts';

/** Results that are sent whole are counted this long after the first of a burst, when its calls have been answered. */
const COUNT_AFTER_MS = 1000;
/** Beyond these, a result's tokens are estimated from its length, so that counting never falls far behind. */
const [MOST_WAITING, MOST_WAITING_BYTES] = [200, 8 * 1024 * 1024];
const BYTES_PER_TOKEN = 4;
/** Stands in for a handle in an estimate. */
const SAMPLE_HANDLE = `a${'1'.repeat(15)}`;

type Input = Parameters<Jobs['measure']>[0];
type Counted = ReturnType<Jobs['measure']>;

/** Counts the tokens of each result after it has been sent and, while shortening is off, what that would have saved. */
export class Meter {
  readonly #threads: ResultThreads;
  readonly #choice: Choice;
  readonly #clock: Clock;
  /** So that a hit is not counted again. */
  readonly #known = new LRUCache<string, Promise<Counted>>({ max: 5000 });
  readonly #waiting = { results: 0, bytes: 0 };
  /** One result is counted at a time, so that a call that needs the thread waits for one at most. */
  #queue: Promise<unknown> = Promise.resolve();
  #burst: Promise<void> | undefined;
  #closed = false;

  constructor(threads: ResultThreads, choice: Choice, clock: Clock) {
    this.#threads = threads;
    this.#choice = choice;
    this.#clock = clock;
  }

  /** Undefined for a call without a result. */
  measure(outcome: Outcome): Promise<ResultTokens> | undefined {
    const { shortened, shaped, route, entry } = outcome;
    const result = (shaped ?? !outcome.json) ? currentResult(outcome) : undefined;
    const json = shortened?.whole ?? (shaped ? serializeResult(shaped) : resultJsonIn(outcome));
    if (json === undefined) return undefined;
    const maxTokens =
      route && !shortened && !result?.isError && this.#choice.appliesTo(route)
        ? this.#choice.capIfEnabled(route)
        : undefined;
    const termsOf = () =>
      route && maxTokens !== undefined && this.#choice.capOf(route) === undefined
        ? { ...this.#choice.termsOf(route), maxTokens, handle: SAMPLE_HANDLE }
        : undefined;
    const source =
      entry && (!shaped || shortened)
        ? `${entry.id} ${entry.serial}`
        : json.length < LARGE_MESSAGE_BYTES && `${route?.call.tool} ${hash('sha256', json)}`;
    const key = source && `${source} ${maxTokens} ${shortened?.short.length}`;
    const counted =
      (key && this.#known.get(key)) ||
      this.#count(key, json.length, shortened && { json, short: shortened.short }, () => ({
        json,
        terms: termsOf(),
      }));
    return counted.then(({ whole, short }) =>
      shortened
        ? { whole, sent: short, possible: 0 }
        : { whole, sent: whole, possible: Math.max(0, whole - short) },
    );
  }

  close(): void {
    this.#closed = true;
  }

  /** A shortened result is counted at once, as its thread is running. */
  #count(key: string | false, bytes: number, shortened: Input | undefined, whole: () => Input) {
    const waiting = this.#waiting;
    const estimate = {
      whole: Math.ceil(bytes / BYTES_PER_TOKEN),
      short: Math.ceil((shortened?.short?.length ?? bytes) / BYTES_PER_TOKEN),
    };
    if (waiting.results >= MOST_WAITING || waiting.bytes + bytes > MOST_WAITING_BYTES)
      return Promise.resolve(estimate);
    waiting.results++;
    waiting.bytes += bytes;
    const inTurn = () => {
      const done = this.#queue
        .then(() =>
          this.#closed ? estimate : this.#threads.run('measure', shortened ?? whole(), bytes),
        )
        .catch(() => estimate)
        .finally(() => {
          waiting.results--;
          waiting.bytes -= bytes;
        });
      this.#queue = done;
      return done;
    };
    const counted = shortened ? inTurn() : this.#afterBurst().then(inTurn);
    if (key) this.#known.set(key, counted);
    return counted;
  }

  #afterBurst(): Promise<void> {
    return (this.#burst ??= pause(this.#clock, COUNT_AFTER_MS).then(
      () => (this.#burst = undefined),
    ));
  }
}
