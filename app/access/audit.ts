import { EventEmitter } from 'node:events';
import { z } from 'zod';
import type { Database } from '../database/database.ts';
import { AUDIT_LOG, rescueReports } from '../database/losses.ts';
import { Records } from '../database/records.ts';
import { throttle, type Clock } from '../runtime/clock.ts';
import { mostRepeated } from './refusal-groups.ts';

export const AUDIT_KINDS = ['refusal', 'setting', 'clear', 'reveal', 'tool', 'damage'] as const;
/** The limit is per kind, so that a flood of refusals cannot push out the record of a change. */
const KEPT_PER_KIND = 500;
const MAX_TEXT = 300;
/** Larder writes the report of a rescue itself, and none of it may be cut off. */
const MAX_DAMAGE_TEXT = 4000;
/** The same event within this time of a record's first is counted on that record. */
const REPEAT_MS = 60_000;
/** A refusal is counted on its record for as long as it keeps coming, with no pause longer than this. */
const REFUSAL_PAUSE_MS = 3_600_000;
const SAVE_AFTER_MS = 1000;

const recordSchema = z.object({
  at: z.number(),
  kind: z.enum(AUDIT_KINDS),
  /** A token's name, "owner", or another source, such as a server's name or "config.json". */
  actor: z.string(),
  text: z.string(),
  count: z.number(),
  /** When it was last repeated, if it was. */
  lastAt: z.number().optional(),
});
export type AuditRecord = z.output<typeof recordSchema>;

/** What was refused, changed, cleared or revealed, and by whom, and any damage to store.db. Repeats share a record. */
export class Audit extends EventEmitter<{ change: [] }> {
  readonly #database: Database;
  readonly #clock: Clock;
  readonly #mask: (text: string) => string;
  readonly #saved: Records<AuditRecord[]>;
  readonly #byKind = new Map<string, AuditRecord[]>();
  readonly #unsaved = new Set<string>();
  readonly #saveSoon: () => void;

  constructor(database: Database, clock: Clock, mask: (text: string) => string) {
    super();
    this.#database = database;
    this.#clock = clock;
    this.#mask = mask;
    this.#saved = new Records(database, AUDIT_LOG, z.array(recordSchema));
    this.#saveSoon = throttle(clock, SAVE_AFTER_MS, () => this.close());
    this.#load();
    database.on('reconnected', () => this.#load());
  }

  record(kind: AuditRecord['kind'], actor: string | undefined, what: string): void {
    const most = kind === 'damage' ? MAX_DAMAGE_TEXT : MAX_TEXT;
    const record = {
      at: this.#clock.now(),
      kind,
      actor: actor ?? 'owner',
      text: this.#mask(what.slice(0, most + 700)).slice(0, most),
      count: 1,
    };
    const records = this.#byKind.get(kind) ?? [];
    const same = records.find((own) => repeats(record, own));
    if (same) Object.assign(same, { count: same.count + 1, lastAt: record.at });
    this.#keep(kind, [same ?? record, ...records.filter((own) => own !== same)]);
    this.#unsaved.add(kind);
    // Refusals can come in floods. The rest are rare, and must outlast a crash.
    if (kind === 'refusal') this.#saveSoon();
    else this.close();
    this.emit('change');
  }

  /** Those that happened last come first. */
  list(kind?: string): AuditRecord[] {
    return [...this.#byKind.values()]
      .flat()
      .filter((own) => (kind ?? own.kind) === own.kind)
      .toSorted(latestFirst);
  }

  /** Saves what is not saved yet. */
  close(): void {
    if (this.#unsaved.size === 0) return;
    // On a full disk the records stay in memory, and are written with the next save that succeeds.
    this.#database.ifPossible(() => {
      for (const kind of this.#unsaved) this.#saved.set(kind, this.#byKind.get(kind) ?? []);
    });
    if (!this.#database.fault) this.#unsaved.clear();
  }

  /** `records` has the latest first. */
  #keep(kind: string, records: AuditRecord[]): void {
    let kept = records;
    while (kept.length > KEPT_PER_KIND) {
      const dropped = kind === 'refusal' ? mostRepeated(kept) : kept.at(-1);
      kept = kept.filter((own) => own !== dropped);
    }
    this.#byKind.set(kind, kept);
  }

  /** Merges the saved records with those in memory, as each may have some that the other lacks, and records any damage. */
  #load(): void {
    const saved = this.#saved.all();
    const unreadable = this.#saved
      .names()
      .filter((kind) => !saved.has(kind) && !this.#byKind.has(kind));
    for (const kind of this.#byKind.keys()) this.#unsaved.add(kind);
    for (const [kind, records] of saved) {
      const own = this.#byKind.get(kind) ?? [];
      const known = new Set(own.map(identityOf));
      const merged = [...own, ...records.filter((record) => !known.has(identityOf(record)))];
      this.#keep(kind, merged.toSorted(latestFirst));
    }
    const reports = rescueReports(this.#database);
    for (const report of reports.all().values()) this.record('damage', 'store.db', report);
    for (const kind of AUDIT_KINDS.filter((own) => unreadable.includes(own))) {
      // Saving this kind replaces what cannot be read, so that the loss is recorded only once.
      this.#unsaved.add(kind);
      this.record('damage', 'store.db', `The audit log's earlier "${kind}" records are lost.`);
    }
    this.close();
    if (this.#unsaved.size === 0 && reports.names().length > 0)
      this.#database.ifPossible(() => reports.keepOnly([]));
  }
}

function identityOf({ at, actor, text }: AuditRecord): string {
  return JSON.stringify([at, actor, text]);
}

function repeats({ kind, actor, text, at }: AuditRecord, earlier: AuditRecord): boolean {
  if (actor !== earlier.actor || text !== earlier.text) return false;
  return kind === 'refusal'
    ? at - lastTimeOf(earlier) < REFUSAL_PAUSE_MS
    : at - earlier.at < REPEAT_MS;
}

function lastTimeOf({ at, lastAt }: AuditRecord): number {
  return lastAt ?? at;
}

function latestFirst(a: AuditRecord, b: AuditRecord): number {
  return lastTimeOf(b) - lastTimeOf(a);
}
