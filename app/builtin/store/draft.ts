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
export type Ledger = Pick<StoredValues, 'get' | 'holds' | 'keysMatching' | 'commit'>;

/** A transaction's changes. Its own reads see them, and nobody else's do until it is saved. */
export class Draft implements Ledger {
  readonly #stored: StoredValues;
  readonly #changes: Change[] = [];

  constructor(stored: StoredValues) {
    this.#stored = stored;
  }

  get(key: string, version?: string): Entry | Reason {
    for (const change of this.#changes.toReversed()) {
      if (keyOf(change) !== key) continue;
      if ('remove' in change) return { code: 'cleared' };
      if ((version ?? change.version) === change.version) return this.#entryOf(change);
      if (change.version === undefined) return { code: 'replaced' };
    }
    return this.#stored.get(key, version);
  }

  holds(key: string): boolean {
    const last = this.#changes.findLast((change) => keyOf(change) === key);
    return last ? !('remove' in last) : this.#stored.holds(key);
  }

  keysMatching(glob: string): string[] {
    return this.#stored.keysMatching(glob, this.#changes.map(keyOf));
  }

  commit(changes: Change[]): Committed {
    for (const change of changes) this.#changes.push(change);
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
