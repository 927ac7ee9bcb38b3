import type { Denial } from '../../access/grant.ts';
import { firstChange, Proofs } from '../../cache/proof.ts';
import { LOADER, partsOf, type Entry, type Proof } from '../../cache/slot.ts';
import type { Address, NewValue, StoredValues } from '../../cache/stored.ts';
import type { StoreOperation } from '../../config/client.ts';
import type { Core } from '../../core.ts';
import { Refusal } from '../../errors.ts';
import { absolutePath } from '../../gateway/dependencies.ts';
import { describeReason, type Reason } from '../../reasons.ts';
import { Said, type Context } from '../tool.ts';
import type { Item } from './arguments.ts';
import { Draft, type Ledger } from './draft.ts';

/** Takes values to the store with proof of what they depend on, and back only while that holds. */
export class Values {
  readonly stored: StoredValues;
  readonly #core: Core;
  readonly #proofs = new Proofs();

  constructor(core: Core) {
    this.stored = core.stored;
    this.#core = core;
  }

  /** Equal until the server is written to. A shared one has none, as its writes may come through another Larder. */
  markOf(server: string): string | undefined {
    const { team, cache } = this.#core;
    return team.shares(server) ? undefined : cache.writes.marks.of(server);
  }

  ledgerIn({ transaction }: Context): Ledger {
    return transaction instanceof Draft ? transaction : this.stored;
  }

  /** Where the caller's value of that key is. Refuses what its token may not do there. */
  address({ grant }: Context, operation: StoreOperation, key: string): Address {
    grant.check(operation, key);
    return { partition: grant.partition, key };
  }

  /** For an item that fails alone, and so does not show as a refused call. */
  denied({ grant }: Context, { message }: Denial): void {
    this.#core.audit.record('refusal', grant.name, message);
  }

  plain(
    address: Address,
    { value, version, ttl = this.#core.settings.config.store.defaultTtl }: Omit<Item, 'key'>,
  ): NewValue {
    return { ...address, version, text: JSON.stringify(value), ttlMs: Math.ceil(ttl * 1000) };
  }

  async prepare(item: Item, context: Context): Promise<NewValue> {
    const plain = this.plain(this.address(context, 'set', item.key), item);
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
    if (paths.length === 0) return plain;
    const proof = await this.#proofs.take([...new Set(paths)]);
    if (proof) return { ...plain, proof };
    throw new Refusal(
      'invalid',
      'A change to its files might go unseen: they are over 2,000, or one has just changed and is over 64 MB or unreadable',
    );
  }

  /** Counts a hit. With `checksFiles` false, only a write to its loader's server ends it. */
  async find(
    context: Context,
    key: string,
    version?: string,
    checksFiles = true,
  ): Promise<Entry | Reason> {
    const entry = this.ledgerIn(context).get(this.address(context, 'get', key), version);
    // As a miss, it would lead the caller to store another value over it.
    if ('code' in entry && entry.code === 'sealed')
      throw new Refusal(
        'conflict',
        `The value of ${JSON.stringify(key)} cannot be read, as ${entry.detail}. It has not been deleted.`,
      );
    if ('code' in entry) return entry.code === 'first' ? { code: 'absent' } : entry;
    const [source] = Object.keys(partsOf(entry.proof ?? {}).servers);
    const denial = source && context.grant.denialOf(source, entry.proof?.[LOADER] ?? '');
    if (denial) throw denial;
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
    const written = Object.keys(servers).find((server) => this.markOf(server) !== servers[server]);
    if (written !== undefined) return { code: 'source-changed', detail: written };
    if (!checksFiles) return undefined;
    const now = await this.#proofs.take(Object.keys(files), files);
    if (!now) return { code: 'file-unsettled' };
    const changed = firstChange(files, now);
    return changed === undefined ? undefined : { code: 'file-changed', detail: changed };
  }
}
