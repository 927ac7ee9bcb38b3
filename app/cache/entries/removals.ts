import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Database } from '../../database/database.ts';
import { REASON_CODES, type Reason, type ReasonCode } from '../../protocol/reasons.ts';
import type { Slot } from '../slot.ts';

/** How many removals are saved. That is as many entries as the cache holds by default, and takes about 4 MB. */
export const SAVED_REMOVALS = 100_000;
const IN_MEMORY = 5000;

/** These details are a tool's name or a fixed text. Others can quote an encrypted entry, so they are not saved. */
const WITH_SAVED_DETAIL = new Set<ReasonCode>([
  'written',
  'write-open',
  'write-unsettled',
  'not-stored',
]);

/** After these changes, the same call may have another key. */
const CHANGING_KEYS = new Set<ReasonCode>(['tool-changed', 'server-changed', 'rule-changed']);

export function mayChangeKeys({ code }: Reason): boolean {
  return CHANGING_KEYS.has(code);
}

/** Names a call by what the client asked. Unlike its key, this is the same after its server, tool or rule has changed. */
export function callIdOf(call: Pick<Slot, 'server' | 'tool' | 'partition' | 'arguments'>): string {
  return JSON.stringify([call.server, call.tool, call.partition ?? '']) + call.arguments;
}

/** Remembers why entries are gone, so that a later miss can say so, also after a restart. */
export class Removals {
  readonly #database: Database;
  /** The reasons that the database does not hold, or holds without their detail. */
  readonly #unsaved = new LRUCache<string, Reason>({ max: IN_MEMORY });

  constructor(database: Database) {
    this.#database = database;
  }

  /** Call in the transaction that deletes the entries, so that a crash cannot keep one change and lose the other. */
  save(ids: string[], reason: Reason): void {
    if (ids.length === 0) return;
    const detail = WITH_SAVED_DETAIL.has(reason.code) ? reason.detail : undefined;
    let serial = 0;
    for (const id of ids) {
      const sql = 'INSERT OR REPLACE INTO removals (digest, code, detail) VALUES (?, ?, ?)';
      serial = this.#database.run(sql, digestOf(id), reason.code, detail ?? null);
      if (detail === reason.detail) this.#unsaved.delete(id);
      else this.#unsaved.set(id, reason);
    }
    if (serial > SAVED_REMOVALS)
      this.#database.run('DELETE FROM removals WHERE serial <= ?', serial - SAVED_REMOVALS);
  }

  /** Like `save`, for when the database has just failed. */
  keepInMemory(id: string, reason: Reason): void {
    this.#unsaved.set(id, reason);
  }

  find(id: string): Reason | undefined {
    const unsaved = this.#unsaved.get(id);
    if (unsaved) return unsaved;
    const row = this.#database.get<{ code: ReasonCode; detail: string | null }>(
      'SELECT code, detail FROM removals WHERE digest = ?',
      digestOf(id),
    );
    if (!row || !REASON_CODES.includes(row.code)) return undefined;
    return row.detail === null ? { code: row.code } : { code: row.code, detail: row.detail };
  }

  /** The reason for a key that nothing is known of. Once old removals have been dropped, it may have been one of those. */
  unknown(): Reason {
    const sql = 'SELECT max(serial) AS serial FROM removals';
    const serial = this.#database.get<{ serial: number | null }>(sql)?.serial ?? 0;
    return serial > SAVED_REMOVALS
      ? { code: 'first', detail: 'as far back as Larder remembers' }
      : { code: 'first' };
  }
}

/** 48 bits keep a row small. The rare collision gives a miss the wrong reason, and changes no answer. */
function digestOf(id: string): number {
  return Number.parseInt(hash('sha256', id).slice(0, 12), 16);
}
