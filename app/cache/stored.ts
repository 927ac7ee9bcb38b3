import type { Clock } from '../clock.ts';
import type { Config } from '../config/schema.ts';
import type { Database } from '../database/database.ts';
import { sqliteFault } from '../database/faults.ts';
import { messageOf, Refusal } from '../errors.ts';
import type { Reason } from '../reasons.ts';
import { conditionOf, type Filter } from './filter.ts';
import { keyOf, type Entry, type Proof } from './slot.ts';
import { Stock } from './stock.ts';

export const STORE = '@store';
const TOOL = 'store_data';

type Budget = Pick<Config['store'], 'maxEntries' | 'maxBytes' | 'whenFull'>;

export interface NewValue {
  key: string;
  version?: string;
  /** JSON. */
  text: string;
  ttlMs: number;
  proof?: Proof;
  /** How long its loader took, if it had one. */
  fetchMs?: number;
}

export type Change = NewValue | { remove: string };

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
 * So when the newest ends, no older one takes its place.
 */
export function storedId(key: string, olderVersion?: string): string {
  return keyOf(STORE, JSON.stringify([key, olderVersion]));
}

/** The values that callers have stored under keys, within a budget of their own. */
export class StoredValues extends Stock {
  budget: Budget;
  /** Hears each key that is stored or removed, and nothing when any may have been. */
  onChange: (key?: string) => void = () => {};

  constructor(database: Database, clock: Clock, budget: Budget) {
    super(database, clock);
    this.budget = budget;
    // The clock was set back while Larder was stopped. Nothing could fetch these again, so they stay.
    const ahead = this.entries.lastUse() - this.now();
    if (ahead > 0) this.entries.moveBack(ahead);
  }

  /** Without a version, the value that was stored last. */
  get(key: string, version?: string): Entry | Reason {
    this.#checkOpen();
    const newest = this.find({ id: storedId(key), server: STORE });
    if (version === undefined || ('tags' in newest && newest.tags.includes(tagOf(version))))
      return newest;
    const older = this.find({ id: storedId(key, version), server: STORE });
    return 'code' in older && older.code === 'first' && 'code' in newest ? newest : older;
  }

  holds(key: string): boolean {
    return this.listing.storedUnder(STORE, TOOL, JSON.stringify(key)).length > 0;
  }

  /** The keys held, and those among `others`, that match a glob. SQLite's takes no more than quadratic time. */
  keysMatching(glob: string, others: string[] = []): string[] {
    const { sql, values } = conditionOf({}, this.now());
    const rows = this.database.all<{ policy: string }>(
      `SELECT policy FROM (SELECT policy FROM entries WHERE ${sql} UNION SELECT value FROM json_each(?))
       WHERE policy ->> '$' GLOB ?`,
      ...values,
      JSON.stringify(others.map((key) => JSON.stringify(key))),
      glob,
    );
    return rows.map(({ policy }) => JSON.parse(policy) as string);
  }

  /** Each key that is held with a version, or this one, and its versions, oldest first. */
  versions(key?: string): Map<string, string[]> {
    const { sql, values } = conditionOf({ server: STORE, tool: TOOL }, this.now());
    const rows = this.database.all<{ arguments: string }>(
      `SELECT arguments FROM entries WHERE ${sql} AND tags != '[]' AND coalesce(policy = ?, true) ORDER BY serial`,
      ...values,
      key === undefined ? null : JSON.stringify(key),
    );
    const held = rows.map((row) => JSON.parse(row.arguments) as { key: string; version: string });
    const groups = [...Map.groupBy(held, (value) => value.key)];
    return new Map(groups.map(([name, group]) => [name, group.map(({ version }) => version)]));
  }

  /** On the disk when it returns. A value that cannot fit fails alone, or with `whole` fails all. */
  commit(changes: Change[], whole = false): Committed {
    const now = this.now();
    const committed = this.#saving(() => {
      const added: Added = { entries: 0, bytes: 0, evicted: 0 };
      const refusals = changes.map((change) => {
        if ('remove' in change) this.#remove({ code: 'cleared' }, change.remove);
        const refusal = 'remove' in change ? undefined : this.#put(change, added, now);
        if (refusal && whole) throw new Refusal('oversized', refusal);
        return refusal;
      });
      return { refusals, evicted: added.evicted };
    });
    for (const change of changes) this.onChange('remove' in change ? change.remove : change.key);
    if (committed.evicted > 0) this.emit('evicted', committed.evicted);
    return committed;
  }

  /** Returns how many it took. */
  clear(filter: Filter): number {
    const count = this.listing.count(filter);
    const { sql, values } = conditionOf(filter, -Infinity);
    if (count > 0) this.#saving(() => this.entries.remove({ code: 'cleared' }, sql, ...values));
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
      this.shelves.forget();
      throw sqliteFault(error)
        ? new Refusal('conflict', `It could not be saved: ${messageOf(error)}`)
        : error;
    } finally {
      this.emit('change');
    }
  }

  #put(
    { key, version, text, ttlMs, proof, fetchMs = 0 }: NewValue,
    added: Added,
    now: number,
  ): string | undefined {
    const id = storedId(key);
    const args = JSON.stringify({ key, version });
    const bytes = Buffer.byteLength(text) + Buffer.byteLength(args);
    const held = this.#rowsOf(key);
    const replaced = held.filter(
      (row) => version === undefined || (row.version ?? version) === version,
    );
    const refusal = this.#whyNoRoom(bytes, replaced, added);
    if (refusal) return refusal;

    const hits = held.length > 0 ? this.entries.hitsOf(id) : 0;
    for (const row of held) {
      if (replaced.includes(row)) this.entries.remove({ code: 'replaced' }, 'id = ?', row.id);
      else if (row.id === id) this.entries.rename(id, storedId(key, row.version));
    }
    added.evicted += this.eviction.makeRoom(
      this.budget,
      { entries: 1, bytes },
      now,
      added.firstSerial,
    );
    const tags = version === undefined ? [] : [tagOf(version)];
    const slot = {
      id,
      server: STORE,
      tool: TOOL,
      arguments: args,
      policy: JSON.stringify(key),
      tags,
    };
    const serial = this.entries.add(
      slot,
      { value: text, proof, fetchMs, ttlMs, graceMs: 0, fetchedAt: now, bytes, hits },
      now,
    );
    added.firstSerial ??= serial;
    added.entries++;
    added.bytes += bytes;
    return undefined;
  }

  #whyNoRoom(bytes: number, replaced: { bytes: number }[], added: Added): string | undefined {
    const { maxEntries, maxBytes, whenFull } = this.budget;
    if (bytes > maxBytes)
      return `It takes ${bytes} bytes, over the store's whole limit of ${maxBytes} (store.maxBytes)`;
    let fixed: { entries: number; bytes: number } = added;
    if (whenFull === 'refuse') {
      const totals = this.listing.totals();
      const freed = replaced.reduce((sum, row) => sum + row.bytes, 0);
      fixed = { entries: totals.entries - replaced.length, bytes: totals.bytes - freed };
    }
    if (fixed.entries >= maxEntries)
      return `The store is full, at its limit of ${maxEntries} values (store.maxEntries)`;
    if (fixed.bytes + bytes > maxBytes)
      return `The store is full, at its limit of ${maxBytes} bytes (store.maxBytes)`;
    return undefined;
  }

  /** Deletes the key's expired rows, and gives the others. */
  #rowsOf(key: string): { id: string; bytes: number; version?: string }[] {
    this.#remove({ code: 'expired' }, key, this.now());
    return this.database
      .all<{ id: string; bytes: number; arguments: string }>(
        `SELECT id, bytes, arguments FROM entries WHERE ${OF_KEY}`,
        JSON.stringify(key),
      )
      .map((row) => ({
        ...row,
        version: (JSON.parse(row.arguments) as { version?: string }).version,
      }));
  }

  #remove(reason: Reason, key: string, endedBy = Number.MAX_SAFE_INTEGER): void {
    this.entries.remove(reason, `${OF_KEY} AND +discard_at <= ?`, JSON.stringify(key), endedBy);
  }
}

const OF_KEY = `shelf = (SELECT id FROM shelves WHERE ended IS NULL) AND tool = '${TOOL}' AND policy = ?`;

function tagOf(version: string): string {
  return `version:${version}`;
}
