import { EventEmitter } from 'node:events';
import type { SavingEvent } from '../event.ts';
import type { Tokens } from './tokens.ts';

/** A number of tokens, or a text whose tokens are still to be counted. */
type Amount = number | string | Promise<string>;

/** Counts the tokens that shortened answers have saved, in the background, so that no call waits for the tokenizer. */
export class Savings extends EventEmitter<{ saving: [SavingEvent] }> {
  readonly #tokens: Tokens;
  readonly #counting = new Set<Promise<unknown>>();
  #closed = false;

  constructor(tokens: Tokens) {
    super();
    this.#tokens = tokens;
  }

  note(
    {
      plain,
      sent,
      ...operation
    }: Omit<SavingEvent, 'plain' | 'sent'> & { plain: Amount; sent: Amount },
    counted?: (plain: number, saved: number) => void,
  ): void {
    const countOf = async (amount: Amount) =>
      typeof amount === 'number' ? amount : this.#tokens.count(await amount);
    const counting: Promise<unknown> = Promise.all([countOf(plain), countOf(sent)])
      .then(([before, after]) => {
        if (this.#closed || before === undefined || after === undefined) return;
        counted?.(before, before - after);
        this.emit('saving', { ...operation, plain: before, sent: after });
      })
      // The file has changed meanwhile, and this read goes uncounted.
      .catch(() => {})
      .finally(() => this.#counting.delete(counting));
    this.#counting.add(counting);
  }

  /** Resolves when all that has been noted so far is in the figures. */
  async counted(): Promise<void> {
    await Promise.all(this.#counting);
  }

  close(): void {
    this.#closed = true;
  }
}
