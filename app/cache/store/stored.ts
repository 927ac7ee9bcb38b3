import type { Database } from '../../database/database.ts';
import type { Reason } from '../../protocol/reasons.ts';
import { nextTurns, STEP_MS, type Clock } from '../../runtime/clock.ts';
import { messageOf, Refusal } from '../../runtime/errors.ts';
import type { Sealer } from '../../secrets/secrets.ts';
import { parseJson, parseObject, textsIn } from '../../text/json.ts';
import { BATCH_ENTRIES } from '../entries/entries.ts';
import { EntryStore } from '../entries/entry-store.ts';
import type { Limits } from '../entries/eviction.ts';
import { conditionOf, type Filter } from '../queries/filter.ts';
import type { ListedEntry as Row } from '../queries/listing.ts';
import type { Entry } from '../slot.ts';
import { exceeds, type Budget } from './budget.ts';
import { Commit } from './commit.ts';
import {
  OF_KEY,
  STORE,
  STORE_TOOL,
  storedId,
  tagOf,
  type Address,
  type Change,
  type Held,
} from './value.ts';

export const VERSIONS_PER_PAGE = 250;

export interface Committed {
  /** For each change, why it was not made, if it was not. */
  refusals: (string | undefined)[];
  evicted: number;
}

/** The values that callers have stored under keys, within a budget of their own. */
export class StoredValues extends EntryStore {
  budget: Budget;
  /** Called with the id of each key that is stored or removed, or with no id when any key may have changed. */
  onChange: (id?: string) => void = () => {};
  /** Called with the texts in a value that was stored as sensitive, when it is retrieved. */
  onSecret: (texts: string[]) => void = () => {};
  /** Set when a commit has left eviction to the sweep. `spared` is the serial of its first value, which is not evicted. */
  #unfinished: { spared: number | undefined; limits: Limits } | undefined;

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

  override countHit(entry: Entry): void {
    super.countHit(entry);
    // A value that a loader fetched by the name of a secret shows that only in its encrypted labels.
    const sql = `SELECT 1 FROM entries WHERE serial = ? AND arguments LIKE '!%'`;
    const [row] = this.database.get(sql, entry.serial)
      ? this.listing.where('serial = ?', entry.serial)
      : [];
    if (row && parseObject(row.arguments).sensitive) this.onSecret(textsIn(parseJson(entry.value)));
  }

  holds(key: Address): boolean {
    return this.serialsOf(key, 1).length > 0;
  }

  /** One page of the versions of a key, oldest first. */
  versionsOf(key: Address, after: number): Held[] {
    const serials = JSON.stringify(this.serialsOf(key, VERSIONS_PER_PAGE, after));
    return heldIn(
      this.listing.where('serial IN (SELECT value FROM json_each(?)) ORDER BY serial', serials),
    );
  }

  /** The serials of a key's oldest versions. */
  serialsOf(key: Address, limit: 1 | 2 | typeof VERSIONS_PER_PAGE, after = 0): number[] {
    // SQLite compiles a statement again whenever a LIMIT is bound to it, so the number is written into the text.
    const where = `${OF_KEY} AND serial > ? AND +discard_at > ? ORDER BY serial LIMIT ${limit}`;
    const sql = `SELECT serial FROM entries WHERE ${where}`;
    return this.database
      .all<{ serial: number }>(sql, storedId(key), after, this.now())
      .map(({ serial }) => serial);
  }

  /** What a partition holds, oldest first and a page at a time. A value that cannot be decrypted is left out. */
  async *held(partition: string, after?: number): AsyncGenerator<Held[]> {
    for await (const rows of this.listing.pages({ server: STORE, partition }, after))
      yield heldIn(rows.filter(({ unreadable }) => !unreadable));
  }

  async countKeys(partition: string): Promise<number> {
    const { sql, values } = conditionOf({ server: STORE, tool: STORE_TOOL, partition }, this.now());
    const query = `SELECT count(*) AS total FROM (SELECT 1 FROM entries WHERE ${sql} GROUP BY policy)`;
    return (await this.listing.query<{ total: number }>(query, values))[0]?.total ?? 0;
  }

  /** Applies all the changes durably in one step, or throws and applies none. Returns how many values were evicted. */
  commit(changes: Change[]): number {
    const commit = this.#newCommit();
    this.#step(commit, changes, (change) => {
      const refusal = commit.apply(change);
      if (refusal) throw new Refusal('oversized', refusal);
      return true;
    });
    return commit.evicted;
  }

  /** Applies the changes durably, with other calls served in between. A value that does not fit is refused alone. */
  async commitEach(changes: Change[]): Promise<Committed> {
    const commit = this.#newCommit();
    const refusals: Committed['refusals'] = [];
    while (refusals.length < changes.length) {
      const [done, stepEnds] = [refusals.length, performance.now() + STEP_MS];
      try {
        this.#step(commit, changes.slice(done), (change) => {
          refusals.push(commit.apply(change));
          return performance.now() < stepEnds;
        });
      } catch (error) {
        if (done === 0) throw error;
        // The earlier steps are on the disk, so the caller must be told which changes were made.
        refusals.splice(done, Infinity, ...changes.slice(done).map(() => messageOf(error)));
      }
      if (refusals.length < changes.length) await nextTurns();
    }
    return { refusals, evicted: commit.evicted };
  }

  /** Removes the values that match the filter, and resolves to how many. */
  async clear(filter: Filter): Promise<number> {
    const reason: Reason = { code: 'cleared' };
    const finish = (remove: () => unknown) => {
      this.#saving(remove);
      this.onChange();
    };
    if (!filter.ids && !this.listing.takesWholeGenerations(filter))
      return this.removeMatching(filter, reason, () => finish(() => this.database.touch()));
    const count = this.listing.count(filter);
    const { sql, values } = conditionOf(filter, -Infinity);
    if (count === 0) this.onChange();
    else if (filter.ids) finish(() => this.entries.remove(reason, sql, ...values));
    else finish(() => this.generations.end(STORE, reason));
    return count;
  }

  /** Evicts these values, with other calls served in between, and resolves to how many there were. */
  async evict(serials: number[]): Promise<number> {
    const evicted = await this.removeMatching({ serials }, { code: 'evicted' }, () =>
      this.#saving(() => this.database.touch()),
    );
    this.emit('evicted', evicted);
    return evicted;
  }

  /** Whether the store holds more than these limits allow, apart from what the sweep is about to evict. */
  isOver(limits: Limits): boolean {
    const goal = this.#unfinished?.limits;
    if (goal && goal.maxEntries <= limits.maxEntries && goal.maxBytes <= limits.maxBytes)
      return false;
    return exceeds(this.generations.totals(), limits) && exceeds(this.listing.totals(), limits);
  }

  override close(): void {
    // Otherwise the next start would take the store to be over a lowered limit.
    while (this.#evictMore());
    super.close();
  }

  protected override tidy(): boolean {
    return this.#evictMore() || super.tidy();
  }

  /** Evicts one batch of what a commit has left to the sweep. Returns whether it did. */
  #evictMore(): boolean {
    if (!this.#unfinished) return false;
    const { spared, limits } = this.#unfinished;
    // A limit that has been raised since counts, and one that has been lowered does not.
    const goal = {
      maxEntries: Math.max(limits.maxEntries, this.budget.maxEntries),
      maxBytes: Math.max(limits.maxBytes, this.budget.maxBytes),
    };
    const evicted =
      this.budget.whenFull !== 'refuse' &&
      this.database.ifPossible(() =>
        this.eviction.makeRoom(goal, { entries: 0, bytes: 0 }, this.now(), {
          spared,
          most: BATCH_ENTRIES,
        }),
      );
    if (evicted) this.emit('evicted', evicted);
    else this.#unfinished = undefined;
    return Boolean(evicted);
  }

  /** One durable transaction, which applies changes for as long as `apply` returns true. */
  #step(commit: Commit, changes: Change[], apply: (change: Change) => boolean): void {
    const evictedBefore = commit.evicted;
    const last = this.#saving(() => changes.findIndex((change) => !apply(change)));
    for (const change of last < 0 ? changes : changes.slice(0, last + 1))
      this.onChange(storedId(change));
    if (commit.evicted - evictedBefore >= BATCH_ENTRIES)
      this.#unfinished = { spared: commit.firstSerial, limits: commit.budget };
    if (commit.evicted > evictedBefore) this.emit('evicted', commit.evicted - evictedBefore);
  }

  #newCommit(): Commit {
    const { entries, eviction, listing, budget, now } = this;
    return new Commit({
      entries,
      eviction,
      listing,
      budget,
      now,
      isOverLimit: this.isOver(budget),
    });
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
}

function heldIn(rows: Row[]): Held[] {
  return rows.map(({ serial, arguments: labels }) => {
    const { key, version } = JSON.parse(labels) as Held;
    return { serial, key, version };
  });
}
