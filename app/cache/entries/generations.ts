import type { Database } from '../../database/database.ts';
import type { Reason } from '../../protocol/reasons.ts';

export interface Size {
  entries: number;
  bytes: number;
}

export interface Totals extends Size {
  unhitEntries: number;
  unhitBytes: number;
}

/** SQL for "this entry's generation has not been invalidated". */
export const IN_CURRENT_GENERATION = '+shelf IN (SELECT id FROM shelves WHERE ended IS NULL)';

/** Each server's entries belong to one generation, so invalidating them all takes constant time. */
export class Generations {
  readonly #database: Database;
  /** Each server's current generation, cached from the database. Null if the server is known to have none. */
  readonly #open = new Map<string, number | null>();

  constructor(database: Database) {
    this.#database = database;
    database.on('replaced', () => this.forget());
  }

  /** Clears the cached ids. Call after the rollback of a transaction that may have created a generation. */
  forget(): void {
    this.#open.clear();
  }

  find(server: string): number | undefined {
    if (!this.#open.has(server)) {
      const sql = 'SELECT id FROM shelves WHERE server = ? AND ended IS NULL';
      this.#open.set(server, this.#database.get<{ id: number }>(sql, server)?.id ?? null);
    }
    return this.#open.get(server) ?? undefined;
  }

  ensure(server: string): number {
    const id =
      this.find(server) ?? this.#database.run('INSERT INTO shelves (server) VALUES (?)', server);
    this.#open.set(server, id);
    return id;
  }

  end(server: string, reason: Reason): void {
    const sql = 'UPDATE shelves SET ended = ? WHERE server = ? AND ended IS NULL';
    this.#database.run(sql, JSON.stringify(reason), server);
    this.#open.set(server, null);
  }

  servers(): string[] {
    const sql = 'SELECT server FROM shelves WHERE ended IS NULL';
    return this.#database.all<{ server: string }>(sql).map((row) => row.server);
  }

  /** An invalidated generation that still has rows to delete. */
  nextInvalidated(): { id: number; reason: Reason } | undefined {
    const row = this.#database.get<{ id: number; ended: string }>(
      'SELECT id, ended FROM shelves WHERE ended IS NOT NULL ORDER BY id LIMIT 1',
    );
    return row && { id: row.id, reason: parseReason(row.ended) };
  }

  discard(id: number): void {
    this.#database.run('DELETE FROM shelves WHERE id = ?', id);
  }

  totals(): Totals {
    const [totals] = this.#database.all<Totals>(`
      SELECT total(entries) AS entries, total(bytes) AS bytes,
        total(unhit_entries) AS unhitEntries, total(unhit_bytes) AS unhitBytes
      FROM shelves WHERE ended IS NULL`);
    return totals ?? { entries: 0, bytes: 0, unhitEntries: 0, unhitBytes: 0 };
  }

  /** Like `totals`, for one server or all, and one partition or all. The empty partition is all that is not private. */
  totalsIn({ server, partition }: { server?: string; partition?: string }): Size {
    const current = 'ended IS NULL AND server = coalesce(?, server)';
    const size = (sql: string, ...values: (string | null)[]) =>
      this.#database.get<Size>(sql, server ?? null, ...values) ?? { entries: 0, bytes: 0 };
    const all = size(
      `SELECT total(entries) AS entries, total(bytes) AS bytes FROM shelves WHERE ${current}`,
    );
    if (partition === undefined) return all;
    const own = size(
      `SELECT total(entries) AS entries, total(bytes) AS bytes FROM partition_totals
       WHERE shelf IN (SELECT id FROM shelves WHERE ${current}) AND partition = coalesce(?, partition)`,
      partition || null,
    );
    return partition ? own : { entries: all.entries - own.entries, bytes: all.bytes - own.bytes };
  }
}

export function parseReason(text: string): Reason {
  try {
    return JSON.parse(text) as Reason;
  } catch {
    return { code: 'damaged' };
  }
}
