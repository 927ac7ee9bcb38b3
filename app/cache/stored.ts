import type { Config } from '../config/schema.ts';
import type { Database } from '../database/database.ts';
import type { Reason } from '../protocol/reasons.ts';
import type { Clock } from '../runtime/clock.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import type { Sealer } from '../secrets/secrets.ts';
import { matchesAny } from '../secrets/sensitive.ts';
import { EntryStore } from './entries/entry-store.ts';
import { IN_CURRENT_GENERATION } from './entries/generations.ts';
import { conditionOf, isEmpty, type Filter } from './queries/filter.ts';
import type { ListedEntry } from './queries/listing.ts';
import { keyOf, type Entry, type Validators } from './slot.ts';

export const STORE = '@store';
const TOOL = 'store_data';

type Budget = Pick<Config['store'], 'maxEntries' | 'maxBytes' | 'whenFull'> & {
  sensitivePatterns?: string[];
};

/** A key within a partition: a private token's partition, or the empty string for the one that other tokens share. */
export interface Address {
  partition: string;
  key: string;
}

export interface NewValue extends Address {
  version?: string;
  /** JSON. */
  text: string;
  ttlMs: number;
  validators?: Validators;
  /** How long its loader took, if it had one. */
  fetchMs?: number;
  /** Set for a copy of a server's answer. If the store is full, the copy is refused rather than evict other values. */
  evictsNone?: boolean;
  /** The call that it came from shows it to be a secret. */
  sensitive?: true;
}

export type Change = NewValue | (Address & { removes: true });

type Row = ListedEntry;

export interface Committed {
  /** For each change, why it was not made, if it was not. */
  refusals: (string | undefined)[];
  evicted: number;
}

/** What one commit has stored so far, which it does not evict again. */
interface Added {
  firstSerial?: number;
  entries: number;
  bytes: number;
  evicted: number;
}

/**
 * The newest value of a key has the key's own id, and its older versions have ids of their own.
 * So when the newest expires, no older one takes its place.
 */
export function storedId({ partition, key }: Address, olderVersion?: string): string {
  return keyOf(STORE, JSON.stringify([partition, key, olderVersion]));
}

/** The values that callers have stored under keys, within a budget of their own. */
export class StoredValues extends EntryStore {
  budget: Budget;
  /** Called with the id of each key that is stored or removed, or with no id when any key may have changed. */
  onChange: (id?: string) => void = () => {};

  constructor(database: Database, clock: Clock, budget: Budget, sealer?: Sealer) {
    super(database, clock, sealer);
    this.budget = budget;
    // If the clock was set back while Larder was stopped, shift the values' times. They cannot be
    // refetched, so keep them.
    const ahead = this.entries.lastUse() - this.now();
    if (ahead > 0) this.entries.moveBack(ahead);
  }

  /** Without a version, the value that was stored last. */
  get(key: Address, version?: string): Entry | Reason {
    this.#checkOpen();
    const newest = this.find({ id: storedId(key), server: STORE });
    if (version === undefined || ('tags' in newest && newest.tags.includes(tagOf(version))))
      return newest;
    const older = this.find({ id: storedId(key, version), server: STORE });
    return 'code' in older && older.code === 'first' && 'code' in newest ? newest : older;
  }

  holds(key: Address): boolean {
    return this.listing.storedUnder(STORE, TOOL, storedId(key)).length > 0;
  }

  /** Each value held in a partition, or of one key in it, oldest first. One that cannot be decrypted is left out. */
  held(partition: string, key?: string): { id: string; key: string; version?: string }[] {
    const { sql, values } = conditionOf({ server: STORE, tool: TOOL, partition }, this.now());
    const rows = this.listing.where(
      `${sql} ${key === undefined ? '' : 'AND policy = ?'} ORDER BY serial`,
      ...values,
      ...(key === undefined ? [] : [storedId({ partition, key })]),
    );
    return rows.flatMap((row) =>
      row.unreadable
        ? []
        : { id: row.id, key: (JSON.parse(row.arguments) as Address).key, version: versionOf(row) },
    );
  }

  keysIn(partition: string): Set<string> {
    return new Set(this.held(partition).map(({ key }) => key));
  }

  /** Applies the changes durably. A value that does not fit is refused alone or, with `whole`, fails the whole commit. */
  commit(changes: Change[], whole = false): Committed {
    const now = this.now();
    const committed = this.#saving(() => {
      const added: Added = { entries: 0, bytes: 0, evicted: 0 };
      const refusals = changes.map((change) => {
        if ('removes' in change)
          this.#remove({ code: 'cleared' }, this.#rows(OF_KEY, storedId(change)), added);
        const refusal = 'removes' in change ? undefined : this.#put(change, added, now);
        if (refusal && whole) throw new Refusal('oversized', refusal);
        return refusal;
      });
      return { refusals, evicted: added.evicted };
    });
    for (const change of changes) this.onChange(storedId(change));
    if (committed.evicted > 0) this.emit('evicted', committed.evicted);
    return committed;
  }

  /** Removes the values that match the filter, and returns how many. */
  clear(filter: Filter): number {
    const count = this.listing.count(filter);
    const { server = STORE, partition: _partition, ...narrower } = filter;
    const { sql, values } = conditionOf(filter, -Infinity);
    const all = server === STORE && isEmpty(narrower) && count === this.listing.count({});
    if (count > 0)
      this.#saving(() =>
        all
          ? this.generations.end(STORE, { code: 'cleared' })
          : this.entries.remove({ code: 'cleared' }, sql, ...values),
      );
    this.onChange();
    return count;
  }

  #checkOpen(): void {
    if (!this.database.onDisk)
      throw new Refusal('conflict', `The store's file cannot be used: ${this.database.fault}`);
  }

  #saving<Result>(work: () => Result): Result {
    try {
      return this.database.durably(() => {
        this.#checkOpen();
        return work();
      });
    } catch (error) {
      this.generations.forget();
      throw error instanceof Refusal
        ? error
        : new Refusal('conflict', `It could not be saved: ${messageOf(error)}`);
    } finally {
      this.emit('change');
    }
  }

  #put(value: NewValue, added: Added, now: number): string | undefined {
    const { key, version, text, ttlMs, validators, fetchMs = 0 } = value;
    const id = storedId(value);
    const marked = value.sensitive ?? matchesAny(this.budget.sensitivePatterns ?? [], [key, text]);
    const args = JSON.stringify({ key, version, sensitive: marked || undefined });
    const bytes = Buffer.byteLength(text) + Buffer.byteLength(args);
    const ids = version === undefined ? [id] : [id, storedId(value, version)];
    for (const own of ids)
      this.entries.remove(
        { code: 'expired' },
        `id = ? AND (discard_at <= ? OR NOT ${IN_CURRENT_GENERATION})`,
        own,
        now,
      );
    const held =
      version === undefined
        ? this.#rows(OF_KEY, id)
        : ids.flatMap((own) => this.#rows('id = ?', own));
    const displaced = held.find(
      (row) => version !== undefined && (versionOf(row) ?? version) !== version,
    );
    const replaced = held.filter((row) => row !== displaced);
    const refusal = this.#whyNoRoom(bytes, replaced, added, value);
    if (refusal) return refusal;

    const hits = held.length > 0 ? this.entries.hitsOf(id) : 0;
    this.#remove({ code: 'replaced' }, replaced, added);
    if (displaced) this.entries.rename(id, storedId(value, versionOf(displaced)));
    added.evicted += this.eviction.makeRoom(
      this.budget,
      { entries: 1, bytes },
      now,
      added.firstSerial,
      value.partition || undefined,
    );
    const tags = version === undefined ? [] : [tagOf(version)];
    const slot = {
      id,
      server: STORE,
      tool: TOOL,
      arguments: args,
      policy: id,
      partition: value.partition,
      tags,
    };
    const serial = this.entries.add(
      slot,
      { value: text, validators, fetchMs, ttlMs, graceMs: 0, fetchedAt: now, bytes, hits },
      now,
    );
    added.firstSerial ??= serial;
    added.entries++;
    added.bytes += bytes;
    return undefined;
  }

  #whyNoRoom(
    bytes: number,
    replaced: Row[],
    added: Added,
    { evictsNone, partition }: NewValue,
  ): string | undefined {
    const { maxEntries, maxBytes, whenFull } = this.budget;
    if (bytes > maxBytes)
      return `It takes ${bytes} bytes, over the store's whole limit of ${maxBytes} (store.maxBytes)`;
    // `fixed` is what cannot be evicted to make room. With eviction off, that is everything. Otherwise it is what this
    // commit has added plus, for a private token, the values of all other partitions.
    const [fixed, freed] =
      whenFull === 'refuse' || evictsNone
        ? [this.listing.totals(), replaced]
        : [partition ? this.#withOthers(added, partition) : added, addedAmong(replaced, added)];
    if (fixed.entries - freed.length >= maxEntries)
      return `The store is full, at its limit of ${maxEntries} values (store.maxEntries)`;
    if (fixed.bytes - bytesOf(freed) + bytes > maxBytes)
      return `The store is full, at its limit of ${maxBytes} bytes (store.maxBytes)`;
    return undefined;
  }

  #withOthers(added: Added, partition: string): { entries: number; bytes: number } {
    const [all, own] = [this.listing.totals(), this.listing.totalsOf({ partition })];
    return {
      entries: added.entries + all.entries - own.entries,
      bytes: added.bytes + all.bytes - own.bytes,
    };
  }

  #rows(where: string, value: string): Row[] {
    return this.listing.where(where, value);
  }

  #remove(reason: Reason, rows: Row[], added: Added): void {
    for (const { serial } of rows) this.entries.remove(reason, 'serial = ?', serial);
    const own = addedAmong(rows, added);
    added.entries -= own.length;
    added.bytes -= bytesOf(own);
  }
}

const OF_KEY = `shelf = (SELECT id FROM shelves WHERE ended IS NULL) AND tool = '${TOOL}' AND policy = ?`;

function addedAmong(rows: Row[], { firstSerial = Infinity }: Added): Row[] {
  return rows.filter(({ serial }) => serial >= firstSerial);
}

function bytesOf(rows: Row[]): number {
  return rows.reduce((sum, { bytes }) => sum + bytes, 0);
}

function versionOf(row: Row): string | undefined {
  return (JSON.parse(row.arguments) as { version?: string }).version;
}

function tagOf(version: string): string {
  return `version:${version}`;
}
