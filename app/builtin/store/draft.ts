import type { Entry } from '../../cache/slot.ts';
import {
  storedId,
  type Change,
  type Committed,
  type NewValue,
  type StoredValues,
} from '../../cache/stored.ts';
import type { Reason } from '../../reasons.ts';

/** What the tools need of the store, in a transaction or outside one. */
export type Ledger = Pick<StoredValues, 'get' | 'holds' | 'clearMatching' | 'commit'>;

/** A transaction's changes. Its own reads see them, and nobody else's do until it is saved. */
export class Draft implements Ledger {
  readonly #stored: StoredValues;
  readonly #changes: Change[] = [];
  readonly #byKey = new Map<string, Change[]>();

  constructor(stored: StoredValues) {
    this.#stored = stored;
  }

  get(key: string, version?: string): Entry | Reason {
    for (const change of this.#byKey.get(key)?.toReversed() ?? []) {
      if ('remove' in change) return { code: 'cleared' };
      if ((version ?? change.version) === change.version) return this.#entryOf(change);
      if (change.version === undefined) return { code: 'replaced' };
    }
    return this.#stored.get(key, version);
  }

  holds(key: string): boolean {
    const last = this.#byKey.get(key)?.at(-1);
    return last ? !('remove' in last) : this.#stored.holds(key);
  }

  clearMatching(glob: string): number {
    const keys = this.#stored
      .keysMatching(glob, [...this.#byKey.keys()])
      .filter((key) => !this.#byKey.has(key) || this.holds(key));
    this.commit(keys.map((remove) => ({ remove })));
    return keys.length;
  }

  commit(changes: Change[]): Committed {
    for (const change of changes) {
      const own = this.#byKey.get(keyOf(change)) ?? [];
      this.#byKey.set(keyOf(change), own);
      own.push(change);
      this.#changes.push(change);
    }
    return { refusals: [], evicted: 0 };
  }

  save(): Committed {
    return this.#stored.commit(this.#changes, true);
  }

  #entryOf({ key, text, proof, ttlMs }: NewValue): Entry {
    const now = this.#stored.now();
    const end = now + ttlMs;
    return {
      id: storedId(key),
      serial: 0,
      shelf: 0,
      tags: [],
      value: text,
      proof,
      fetchMs: 0,
      fetchedAt: now,
      expiresAt: end,
      discardAt: end,
    };
  }
}

function keyOf(change: Change): string {
  return 'remove' in change ? change.remove : change.key;
}
