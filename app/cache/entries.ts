import type { SQLInputValue } from 'node:sqlite';
import { LRUCache } from 'lru-cache';
import type { Database } from '../database/database.ts';
import type { Reason } from '../reasons.ts';
import { packBody, unpackBody, type Body } from './body.ts';
import { parseEnding, type Shelves } from './shelves.ts';
import type { Entry, Slot } from './slot.ts';

const MEMORY_TIER_BYTES = 32 * 1024 * 1024;
const ENTRY_OVERHEAD_BYTES = 300;
/** How many dropped keys are remembered, so that a later miss can say what became of them. */
const FATES = 20_000;

type Row = Omit<Entry, 'value'> & Body & { ended: string | null };

/** The entries in SQLite, behind a memory tier that only those asked for twice get into. */
export class Entries {
  readonly #database: Database;
  readonly #shelves: Shelves;
  readonly #memory = new LRUCache<string, Entry>({
    maxSize: MEMORY_TIER_BYTES,
    sizeCalculation: (entry) => entry.value.length + ENTRY_OVERHEAD_BYTES,
  });
  readonly #fates = new LRUCache<string, Reason>({ max: FATES });
  /** Hits are counted here and written in batches, so that a hit never waits for the disk. */
  readonly #unsavedHits = new Map<string, { hits: number; usedAt: number }>();

  constructor(database: Database, shelves: Shelves) {
    this.#database = database;
    this.#shelves = shelves;
    database.on('replaced', () => {
      for (const id of this.#memory.keys()) this.noteFate(id, { code: 'damaged' });
      this.#memory.clear();
    });
  }

  /** The entry, expired or not, or what became of it. */
  find({ id, server }: Pick<Slot, 'id' | 'server'>): Entry | Reason {
    const shelf = this.#shelves.find(server);
    const remembered = this.#memory.get(id);
    if (remembered && remembered.shelf === shelf) return remembered;

    const row = this.#database.get<Row>(
      `SELECT entries.id, shelf, fetched_at AS fetchedAt, fetch_ms AS fetchMs,
         expires_at AS expiresAt, ended, compressed, checksum, data
       FROM entries JOIN shelves ON shelves.id = shelf JOIN bodies ON entry = serial
       WHERE entries.id = ?`,
      id,
    );
    if (!row) return this.#fates.get(id) ?? { code: 'first' };
    const { ended, compressed, checksum, data, ...fields } = row;
    if (ended !== null) return parseEnding(ended);
    const value = unpackBody({ compressed, checksum, data });
    if (value === undefined) return { code: 'damaged' };
    const entry = { ...fields, value };
    this.#memory.set(id, entry);
    return entry;
  }

  add(slot: Slot, entry: Omit<Entry, 'id' | 'shelf'>, bytes: number, now: number): void {
    const body = packBody(entry.value);
    const serial = this.#database.run(
      `INSERT INTO entries (id, shelf, tool, policy, arguments, bytes, hits,
         fetch_ms, fetched_at, expires_at, used_at)
       VALUES (?, ?, ?, ?, ?, ?, 0, ?, ?, ?, ?)`,
      slot.id,
      this.#shelves.ensure(slot.server),
      slot.tool,
      slot.policy,
      slot.arguments,
      bytes,
      entry.fetchMs,
      entry.fetchedAt,
      entry.expiresAt,
      now,
    );
    const sql = 'INSERT INTO bodies VALUES (?, ?, ?, ?)';
    this.#database.run(sql, serial, body.compressed, body.checksum, body.data);
  }

  /** Deletes the entries that `where` selects, and returns how many. */
  remove(reason: Reason, where: string, ...values: SQLInputValue[]): number {
    const sql = `DELETE FROM entries WHERE ${where} RETURNING id`;
    const rows = this.#database.all<{ id: string }>(sql, ...values);
    for (const { id } of rows) {
      this.#memory.delete(id);
      this.#unsavedHits.delete(id);
      this.noteFate(id, reason);
    }
    return rows.length;
  }

  /** Puts an entry under a new policy, with a TTL counted from its fetch. */
  retime(id: string, policy: string, ttlMs: number): void {
    const sql = 'UPDATE entries SET policy = ?, expires_at = fetched_at + ? WHERE id = ?';
    this.#database.run(sql, policy, ttlMs, id);
    this.#memory.delete(id);
  }

  noteFate(id: string, reason: Reason): void {
    this.#fates.set(id, reason);
  }

  countHit(id: string, now: number): void {
    this.#unsavedHits.set(id, { hits: (this.#unsavedHits.get(id)?.hits ?? 0) + 1, usedAt: now });
  }

  saveHits(): void {
    if (this.#unsavedHits.size === 0) return;
    this.#database.transaction(() => {
      for (const [id, { hits, usedAt }] of this.#unsavedHits) {
        const sql = 'UPDATE entries SET hits = hits + ?, used_at = ? WHERE id = ?';
        this.#database.run(sql, hits, usedAt, id);
      }
    });
    this.#unsavedHits.clear();
  }
}
