import type { SQLInputValue } from 'node:sqlite';
import type { Database } from '../../database/database.ts';
import type { Reason } from '../../protocol/reasons.ts';
import type { Sealer } from '../../secrets/secrets.ts';
import type { Content, Entry, Lifetime, Slot } from '../slot.ts';
import { packBody, sealBody, unpackBody, type Body } from './body.ts';
import { parseReason, type Generations } from './generations.ts';
import { isSealed, placeOf, sealLabels, type Labels } from './labels.ts';
import { MemoryTier } from './memory-tier.ts';
import type { Packed } from './packer.ts';
import { callIdOf, mayChangeKeys, Removals } from './removals.ts';
import { entryIn, SELECT_ROW, type EntryRow } from './row.ts';
import type { DroppedTag, Tags } from './tags.ts';

/** How much is deleted in one step, so that the step takes only milliseconds. */
export const BATCH_ENTRIES = 200;
const BATCH_BYTES = 2 * 1024 * 1024;

const CALL_COLUMNS =
  '(SELECT server FROM shelves WHERE shelves.id = shelf) AS server, tool, partition, arguments';
type RemovedRow =
  Pick<Slot, 'id'> | Pick<Slot, 'id' | 'server' | 'tool' | 'partition' | 'arguments'>;

export interface NewEntry extends Content, Lifetime {
  fetchedAt: number;
  bytes: number;
  hits: number;
  packed?: Packed;
}

/** The entries in SQLite, behind a memory tier. An entry gets into that tier when it is first read, not when stored. */
export class Entries {
  readonly #database: Database;
  readonly #generations: Generations;
  readonly #tags: Tags;
  readonly memory = new MemoryTier();
  readonly removals: Removals;
  /** Hits are counted here and written in batches, so that a hit never waits for the disk. */
  readonly #unsavedHits = new Map<string, { hits: number; usedAt: number }>();

  readonly #sealer: Sealer | undefined;

  constructor(database: Database, generations: Generations, tags: Tags, sealer?: Sealer) {
    this.#sealer = sealer;
    this.#tags = tags;
    this.#database = database;
    this.#generations = generations;
    this.removals = new Removals(database);
    database.on('replaced', () => {
      for (const id of this.memory.ids()) this.removals.keepInMemory(id, { code: 'damaged' });
      this.memory.clear();
    });
  }

  /** The entry, expired or not, or the reason that there is none. */
  find({ id, server }: Pick<Slot, 'id' | 'server'>): Entry | Reason {
    const remembered = this.memory.get(id);
    const found =
      remembered && remembered.generation === this.#generations.find(server)
        ? remembered
        : this.#load(id);
    return 'code' in found ? found : (this.#tags.invalidationOf(found) ?? found);
  }

  /** Returns the entry's serial. */
  add(slot: Slot, entry: NewEntry, now: number): number {
    const given = {
      arguments: slot.arguments,
      tags: JSON.stringify(slot.tags),
      validators: entry.validators ? JSON.stringify(entry.validators) : null,
    };
    const { labels, body } = this.#pack(placeOf(slot), given, entry.value, entry.packed);
    const generation = this.#generations.ensure(slot.server);
    const serial = this.#database.run(
      `INSERT INTO entries (id, shelf, tool, policy, partition, arguments, tags, fault, proof, bytes, hits,
         fetch_ms, fetched_at, expires_at, discard_at, used_at)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      slot.id,
      generation,
      slot.tool,
      slot.policy,
      slot.partition ?? '',
      labels.arguments,
      labels.tags,
      entry.fault ?? null,
      labels.validators,
      entry.bytes,
      entry.hits,
      entry.fetchMs,
      entry.fetchedAt,
      entry.fetchedAt + entry.ttlMs,
      entry.fetchedAt + entry.ttlMs + entry.graceMs,
      now,
    );
    const sql = 'INSERT INTO bodies VALUES (?, ?, ?, ?)';
    this.#database.run(sql, serial, body.form, body.checksum, body.data);
    this.#tags.attach(generation, serial, slot.tags);
    return serial;
  }

  rename(id: string, newId: string): void {
    // An expired or invalidated row may still have that id.
    this.remove({ code: 'replaced' }, 'id = ?', newId);
    this.#database.run('UPDATE entries SET id = ? WHERE id = ?', newId, id);
    this.memory.delete(id);
    this.#unsavedHits.delete(id);
  }

  /** When an entry was last stored or hit. */
  lastUse(): number {
    const latest = (wereHit: number) =>
      this.#database.get<{ at: number | null }>(
        'SELECT max(used_at) AS at FROM entries WHERE (hits > 0) = ?',
        wereHit,
      )?.at ?? 0;
    return Math.max(latest(0), latest(1));
  }

  hitsOf(id: string): number {
    const row = this.#database.get<{ hits: number }>('SELECT hits FROM entries WHERE id = ?', id);
    return (row?.hits ?? 0) + (this.#unsavedHits.get(id)?.hits ?? 0);
  }

  /** Deletes the entries that `where` selects, and returns how many. */
  remove(reason: Reason, where: string, ...values: SQLInputValue[]): number {
    const call = mayChangeKeys(reason) ? `, ${CALL_COLUMNS}` : '';
    const sql = `DELETE FROM entries WHERE ${where} RETURNING id${call}`;
    const rows = this.#database.all<RemovedRow>(sql, ...values);
    const ids = rows.map(({ id }) => id);
    for (const id of ids) {
      this.memory.delete(id);
      this.#unsavedHits.delete(id);
    }
    // A digest of encrypted arguments would let them be guessed.
    const calls = rows.flatMap((row) =>
      'arguments' in row && !isSealed(row) ? callIdOf(row) : [],
    );
    this.removals.save([...calls, ...ids], reason);
    return rows.length;
  }

  /**
   * Deletes one batch of the entries that `from` selects, and returns how many. `from` is the rest of a query after FROM.
   * Deleted data is overwritten, so a batch is limited by its bytes too.
   */
  removeBatch(reason: Reason, from: string, ...values: SQLInputValue[]): number {
    const batch = `SELECT serial, sum(bytes) OVER (ROWS UNBOUNDED PRECEDING) - bytes AS before
      FROM (SELECT serial, bytes FROM ${from} LIMIT ${BATCH_ENTRIES})`;
    const where = `serial IN (SELECT serial FROM (${batch}) WHERE before < ${BATCH_BYTES})`;
    return this.remove(reason, where, ...values);
  }

  /** Deletes up to `most` of a dropped tag's entries, and returns how many. */
  removeTagged(dropped: DroppedTag, most: number): number {
    const removed = this.remove(
      dropped.reason,
      'serial IN (SELECT entry FROM tagged WHERE shelf = ? AND tag = ? AND entry <= ? LIMIT ?)',
      dropped.generation,
      dropped.tag,
      dropped.upTo,
      most,
    );
    if (removed < most) this.#tags.discard(dropped);
    return removed;
  }

  /** Puts an entry under a new policy, with a lifetime counted from its fetch. */
  retime(id: string, policy: string, { ttlMs, graceMs }: Lifetime): void {
    this.#database.run(
      `UPDATE entries SET policy = ?, expires_at = fetched_at + ?, discard_at = fetched_at + ?
       WHERE id = ?`,
      policy,
      ttlMs,
      ttlMs + graceMs,
      id,
    );
    this.memory.delete(id);
  }

  /** Moves every stored time, so that each entry keeps its age when the clock is set back. */
  moveBack(ms: number): void {
    this.saveHits();
    const sql = `UPDATE entries SET fetched_at = fetched_at - ?1, used_at = used_at - ?1,
      expires_at = expires_at - ?1, discard_at = discard_at - ?1`;
    this.#database.ifPossible(() => this.#database.run(sql, ms));
    this.memory.clear();
  }

  /** Returns how many entries have hits that are not saved yet. */
  countHit(id: string, now: number): number {
    this.#unsavedHits.set(id, { hits: (this.#unsavedHits.get(id)?.hits ?? 0) + 1, usedAt: now });
    return this.#unsavedHits.size;
  }

  saveHits(): void {
    if (this.#unsavedHits.size === 0) return;
    this.#database.ifPossible(() => {
      for (const [id, { hits, usedAt }] of this.#unsavedHits) {
        const sql = 'UPDATE entries SET hits = hits + ?, used_at = ? WHERE id = ?';
        this.#database.run(sql, hits, usedAt, id);
      }
    });
    this.#unsavedHits.clear();
  }

  /**
   * Looks at up to `most` entries after this serial, and encrypts those that are sensitive but stored as plain text.
   * Returns the serial of the last entry that it looked at, if any.
   */
  reseal(after: number, most: number): number | undefined {
    const rows = this.#database.all<EntryRow>(
      `${SELECT_ROW} WHERE serial > ? ORDER BY serial LIMIT ?`,
      after,
      most,
    );
    for (const row of rows.filter((own) => !isSealed(own))) {
      const place = placeOf(row);
      const value = unpackBody(row, { sealer: undefined, place });
      if (value === undefined) continue;
      const { labels, body } = this.#pack(
        place,
        { arguments: row.arguments, tags: row.tags, validators: row.validators },
        value,
      );
      if (!isSealed(labels)) continue;
      this.#database.run(
        'UPDATE entries SET arguments = ?, tags = ?, proof = ? WHERE serial = ?',
        labels.arguments,
        labels.tags,
        labels.validators,
        row.serial,
      );
      this.#database.run(
        'UPDATE bodies SET form = ?, checksum = ?, data = ? WHERE entry = ?',
        body.form,
        body.checksum,
        body.data,
        row.serial,
      );
    }
    return rows.at(-1)?.serial;
  }

  lastSerial(): number {
    const sql = 'SELECT max(serial) AS serial FROM entries';
    return this.#database.get<{ serial: number | null }>(sql)?.serial ?? 0;
  }

  /** The serial of the entry that comes `count` entries after this serial, or the last one. */
  serialAfter(serial: number, count: number): number {
    const sql = 'SELECT serial FROM entries WHERE serial > ? ORDER BY serial LIMIT 1 OFFSET ?';
    return (
      this.#database.get<{ serial: number }>(sql, serial, count - 1)?.serial ??
      Math.max(serial + 1, this.lastSerial())
    );
  }

  #pack(
    place: string,
    labels: Labels,
    value: string,
    packed?: Packed,
  ): { labels: Labels; body: Body } {
    const sensitive =
      packed?.sensitive || this.#sealer?.wants(packed ? '' : value, labels.arguments);
    const seal = { sealer: sensitive ? this.#sealer : undefined, place };
    return {
      labels: seal.sealer ? sealLabels(seal.sealer, place, labels) : labels,
      body: sealBody(packed?.body ?? packBody(value), seal),
    };
  }

  #load(id: string): Entry | Reason {
    const row = this.#database.get<EntryRow>(`${SELECT_ROW} WHERE entries.id = ?`, id);
    if (!row) return this.removals.find(id) ?? this.removals.unknown();
    if (row.ended !== null) return parseReason(row.ended);
    const entry = entryIn(row, this.#sealer);
    if (!('code' in entry)) this.memory.add(entry);
    return entry;
  }
}
