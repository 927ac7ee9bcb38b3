import type { Entry } from '../../cache/slot.ts';
import type { Committed, StoredValues } from '../../cache/store/stored.ts';
import {
  storedId,
  type Address,
  type Change,
  type Held,
  type NewValue,
} from '../../cache/store/value.ts';
import type { Reason } from '../../protocol/reasons.ts';

/** What the tools need of the store, in a transaction or outside one. */
export type ValueStore = Pick<StoredValues, 'get' | 'holds' | 'held' | 'commit' | 'commitEach'>;

/** A transaction's changes. Its own reads see them, and nobody else's do until it is saved. */
export class Draft implements ValueStore {
  readonly #stored: StoredValues;
  readonly #changes: Change[] = [];
  readonly #byId = new Map<string, Change[]>();

  constructor(stored: StoredValues) {
    this.#stored = stored;
  }

  get(address: Address, version?: string): Entry | Reason {
    for (const change of this.#byId.get(storedId(address))?.toReversed() ?? []) {
      if ('removes' in change) return { code: 'cleared' };
      if ((version ?? change.version) === change.version) return this.#entryOf(change);
      if (change.version === undefined) return { code: 'replaced' };
    }
    return this.#stored.get(address, version);
  }

  holds(address: Address): boolean {
    const last = this.#byId.get(storedId(address))?.at(-1);
    return last ? !('removes' in last) : this.#stored.holds(address);
  }

  /** May list a key that the transaction has removed, or list one twice. `holds` has the last word. */
  async *held(partition: string): AsyncGenerator<Held[]> {
    const own = this.#changes.filter((change) => change.partition === partition);
    yield* this.#stored.held(partition);
    yield own.map(({ key }) => ({ serial: 0, key }));
  }

  commit(changes: Change[]): number {
    for (const change of changes) {
      const own = this.#byId.get(storedId(change)) ?? [];
      this.#byId.set(storedId(change), own);
      own.push(change);
      this.#changes.push(change);
    }
    return 0;
  }

  async commitEach(changes: Change[]): Promise<Committed> {
    return { refusals: [], evicted: this.commit(changes) };
  }

  /** Returns how many values were evicted. */
  save(): number {
    return this.#stored.commit(this.#changes);
  }

  #entryOf(value: NewValue): Entry {
    const now = this.#stored.now();
    const end = now + value.ttlMs;
    return {
      id: storedId(value),
      serial: 0,
      generation: 0,
      tags: [],
      value: value.text,
      validators: value.validators,
      fetchMs: 0,
      fetchedAt: now,
      expiresAt: end,
      discardAt: end,
    };
  }
}
