import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { Thread, workerBeside } from '../../runtime/thread.ts';

/** Counts o200k tokens. The vocabulary is large, so it is held only while counting goes on. */
export class Tokens {
  readonly #thread = new Thread<string, number>(workerBeside(import.meta.url, 'token-worker'), {
    answerMs: 5000,
    idleMs: 10_000,
  });
  readonly #known = new LRUCache<string, Promise<number | undefined>>({ max: 2000 });

  /** Resolves to undefined if counting takes too long. */
  count(text: string): Promise<number | undefined> {
    const key = hash('sha256', text);
    const count = this.#known.get(key) ?? this.#thread.ask(text).catch(() => undefined);
    this.#known.set(key, count);
    return count;
  }

  close(): void {
    this.#thread.close();
  }
}
