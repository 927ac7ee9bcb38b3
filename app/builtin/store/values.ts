import type { Marks } from '../../cache/marks.ts';
import { firstChange, Proofs } from '../../cache/proof.ts';
import { partsOf, type Entry, type Proof } from '../../cache/slot.ts';
import type { NewValue, StoredValues } from '../../cache/stored.ts';
import { Refusal } from '../../errors.ts';
import { absolutePath } from '../../gateway/dependencies.ts';
import { describeReason, type Reason } from '../../reasons.ts';
import { Said, type Context } from '../tool.ts';
import type { Item } from './arguments.ts';
import { Draft, type Ledger } from './draft.ts';

/** Takes values to the store with proof of what they depend on, and back only while that holds. */
export class Values {
  readonly stored: StoredValues;
  readonly #marks: Marks;
  readonly #defaultTtl: () => number;
  readonly #proofs = new Proofs();

  constructor(stored: StoredValues, marks: Marks, defaultTtl: () => number) {
    this.stored = stored;
    this.#marks = marks;
    this.#defaultTtl = defaultTtl;
  }

  ledgerIn({ transaction }: Context): Ledger {
    return transaction instanceof Draft ? transaction : this.stored;
  }

  plain({ key, value, version, ttl = this.#defaultTtl() }: Item): NewValue {
    return { key, version, text: JSON.stringify(value), ttlMs: Math.ceil(ttl * 1000) };
  }

  async prepare(item: Item): Promise<NewValue> {
    const paths = [
      ...(item.dependencies ?? []),
      ...(item.sourceFile === undefined ? [] : [item.sourceFile]),
    ].map((given) => {
      const path = absolutePath(given);
      if (path) return path;
      throw new Refusal(
        'invalid',
        `${JSON.stringify(given)} is not an absolute path, and Larder does not know your folder`,
      );
    });
    if (paths.length === 0) return this.plain(item);
    const proof = await this.#proofs.take([...new Set(paths)]);
    if (proof) return { ...this.plain(item), proof };
    throw new Refusal(
      'invalid',
      'A change to its files might go unseen: they are over 2,000, or one has just changed and is over 64 MB or unreadable',
    );
  }

  /** Counts a hit. With `checksFiles` false, only a write to its loader's server ends it. */
  async find(
    ledger: Ledger,
    key: string,
    version?: string,
    checksFiles = true,
  ): Promise<Entry | Reason> {
    const entry = ledger.get(key, version);
    if ('code' in entry) return entry.code === 'first' ? { code: 'absent' } : entry;
    const ending = entry.proof && (await this.#endingOf(entry.proof, checksFiles));
    if (!ending) this.stored.countHit(entry);
    else if (ending.code !== 'file-unsettled') this.stored.discard(entry, ending);
    return ending ?? entry;
  }

  answer(key: string, found: Entry | Reason): Said {
    if ('code' in found) {
      return new Said(
        `No value for the key ${JSON.stringify(key)}. ${describeReason(found)}.`,
        { status: 'miss', reason: found },
        true,
      );
    }
    const ageMs = Math.max(0, this.stored.now() - found.fetchedAt);
    return new Said(found.value, {
      status: 'hit',
      entryId: found.id,
      ageMs,
      fetchMs: found.fetchMs,
    });
  }

  async #endingOf(proof: Proof, checksFiles: boolean): Promise<Reason | undefined> {
    const { files, servers } = partsOf(proof);
    const written = Object.keys(servers).find(
      (server) => this.#marks.of(server) !== servers[server],
    );
    if (written !== undefined) return { code: 'source-changed', detail: written };
    if (!checksFiles) return undefined;
    const now = await this.#proofs.take(Object.keys(files), files);
    if (!now) return { code: 'file-unsettled' };
    const changed = firstChange(files, now);
    return changed === undefined ? undefined : { code: 'file-changed', detail: changed };
  }
}
