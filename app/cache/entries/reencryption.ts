import { EventEmitter } from 'node:events';
import { z } from 'zod';
import type { Config } from '../../config/schema.ts';
import { Records } from '../../database/records.ts';
import type { Clock } from '../../runtime/clock.ts';
import { digestOf } from '../../text/json.ts';
import type { EntryStore } from './entry-store.ts';

const AT_ONCE = 200;
const BUSY_MS = 100;

/** When the settings make more data count as sensitive, encrypts the existing entries, in batches between calls. */
export class Reencryption extends EventEmitter<{ begun: [] }> {
  readonly #store: EntryStore;
  readonly #clock: Clock;
  /** A digest of the settings for which the last pass finished. It is saved, so a pass cut off by a restart reruns. */
  readonly #done: Records<string>;
  #wanted: string | undefined;
  #cancel = () => {};

  constructor(store: EntryStore, clock: Clock) {
    super();
    this.#store = store;
    this.#clock = clock;
    this.#done = new Records(store.database, 'sealed-under', z.string());
  }

  follow({ encryptAll, sensitivePatterns }: Config['security']): void {
    const wanted =
      encryptAll || sensitivePatterns.length > 0 ? digestOf([encryptAll, sensitivePatterns]) : '';
    if (wanted === (this.#wanted ??= this.#done.get('settings') ?? '')) return;
    this.#wanted = wanted;
    this.#cancel();
    this.emit('begun');
    this.#step(0);
  }

  close(): void {
    this.#cancel();
  }

  #step(after: number): void {
    const { database, entries } = this.#store;
    try {
      const last = database.transaction(() => entries.reseal(after, AT_ONCE));
      if (last !== undefined && last < entries.lastSerial()) {
        this.#cancel = this.#clock.after(1, () => this.#step(last));
        return;
      }
      // The write-ahead log still holds the plain pages, and cannot be emptied during a query.
      if (database.get<{ busy: number }>('PRAGMA wal_checkpoint(TRUNCATE)')?.busy)
        this.#cancel = this.#clock.after(BUSY_MS, () => this.#step(last ?? after));
      else this.#done.set('settings', this.#wanted ?? '');
    } catch {
      // The disk is full, which has been reported. The next start tries again.
    }
  }
}
