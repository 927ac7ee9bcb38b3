import { matchesAny } from '../../secrets/sensitive.ts';
import type { Reason } from '../../protocol/reasons.ts';
import { BATCH_ENTRIES, type Entries } from '../entries/entries.ts';
import type { Eviction } from '../entries/eviction.ts';
import { IN_CURRENT_GENERATION, type Size } from '../entries/generations.ts';
import type { ListedEntry as Row, Listing } from '../queries/listing.ts';
import type { Budget } from './budget.ts';
import { OF_KEY, STORE, STORE_TOOL, storedId, tagOf, type Change, type NewValue } from './value.ts';

interface Parts {
  entries: Entries;
  eviction: Eviction;
  listing: Listing;
  budget: Budget;
  now: () => number;
  /** A limit has been lowered below what the store holds. Then nothing is evicted, and the store may not grow. */
  isOverLimit: boolean;
}

/** One call's changes to the store, within its budget. It never evicts what it has stored itself. */
export class Commit {
  evicted = 0;
  /** The serial of the first value that it has stored. */
  firstSerial: number | undefined;
  readonly #added: Size = { entries: 0, bytes: 0 };
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get budget(): Budget {
    return this.#parts.budget;
  }

  /** Call inside a transaction. Returns why the change was not made, if it was not. */
  apply(change: Change): string | undefined {
    if (!('removes' in change)) return this.#put(change);
    this.#remove({ code: 'cleared' }, this.#rows(OF_KEY, storedId(change)));
    return undefined;
  }

  #put(value: NewValue): string | undefined {
    const { entries, eviction, budget, isOverLimit } = this.#parts;
    const now = this.#parts.now();
    const { key, version, text, ttlMs, validators, packed, fetchMs = 0 } = value;
    const id = storedId(value);
    const marked = value.sensitive ?? matchesAny(budget.sensitivePatterns ?? [], [key, text]);
    const args = JSON.stringify({ key, version, sensitive: marked || undefined });
    const bytes = Buffer.byteLength(text) + Buffer.byteLength(args);
    const ids = version === undefined ? [id] : [id, storedId(value, version)];
    for (const own of ids)
      entries.remove(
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
    const refusal = this.#whyNoRoom(bytes, replaced, value);
    if (refusal) return refusal;

    const hits = held.length > 0 ? entries.hitsOf(id) : 0;
    this.#remove({ code: 'replaced' }, replaced);
    if (displaced) entries.rename(id, storedId(value, versionOf(displaced)));
    if (!isOverLimit)
      this.evicted += eviction.makeRoom(budget, { entries: 1, bytes }, now, {
        spared: this.firstSerial,
        partition: value.partition || undefined,
        // Evicting more would hold up other calls, so the sweep goes on from there. It cannot keep to one partition.
        most: value.partition ? Infinity : BATCH_ENTRIES,
      });
    const tags = version === undefined ? [] : [tagOf(version)];
    const slot = {
      id,
      server: STORE,
      tool: STORE_TOOL,
      arguments: args,
      policy: id,
      partition: value.partition,
      tags,
    };
    const serial = entries.add(
      slot,
      { value: text, validators, fetchMs, ttlMs, graceMs: 0, fetchedAt: now, bytes, hits, packed },
      now,
    );
    this.firstSerial ??= serial;
    this.#added.entries++;
    this.#added.bytes += bytes;
    return undefined;
  }

  #whyNoRoom(
    bytes: number,
    replaced: Row[],
    { evictsNone, partition }: NewValue,
  ): string | undefined {
    const { maxEntries, maxBytes, whenFull } = this.#parts.budget;
    if (bytes > maxBytes)
      return `It takes ${bytes} bytes, over the store's whole limit of ${maxBytes} (store.maxBytes)`;
    const growth = { entries: 1 - replaced.length, bytes: bytes - bytesOf(replaced) };
    const overVariable = this.#overVariable(growth);
    if (overVariable) return overVariable;
    if (this.#parts.isOverLimit) return this.#overLoweredLimit(growth);
    // `fixed` is what cannot be evicted to make room. With eviction off, that is everything. Otherwise it is what this
    // commit has added plus, for a private token, the values of all other partitions.
    const [fixed, freed] =
      whenFull === 'refuse' || evictsNone
        ? [this.#parts.listing.totals(), replaced]
        : [partition ? this.#withOthers(partition) : this.#added, this.#addedAmong(replaced)];
    if (fixed.entries - freed.length >= maxEntries)
      return `The store is full, at its limit of ${maxEntries} values (store.maxEntries)`;
    if (fixed.bytes - bytesOf(freed) + bytes > maxBytes)
      return `The store is full, at its limit of ${maxBytes} bytes (store.maxBytes)`;
    return undefined;
  }

  #overLoweredLimit(growth: Size): string | undefined {
    const { listing, budget } = this.#parts;
    const held = listing.totals();
    const remedy =
      "Delete values, or have the user raise the limit or evict values in Larder's dashboard";
    if (growth.entries > 0 && held.entries + growth.entries > budget.maxEntries)
      return `The store is full, as its limit was lowered to ${budget.maxEntries} values (store.maxEntries). ${remedy}`;
    if (growth.bytes > 0 && held.bytes + growth.bytes > budget.maxBytes)
      return `The store is full, as its limit was lowered to ${budget.maxBytes} bytes (store.maxBytes). ${remedy}`;
    return undefined;
  }

  #overVariable(growth: Size): string | undefined {
    const { maxEntries, maxBytes } = this.#parts.budget.fromVariables ?? {};
    for (const [limit, field, unit] of [
      [maxEntries, 'entries', 'values'],
      [maxBytes, 'bytes', 'bytes'],
    ] as const) {
      if (
        limit &&
        growth[field] > 0 &&
        this.#parts.listing.totals()[field] + growth[field] > limit.most
      )
        return `It does not fit in the limit of ${limit.most} ${unit} that the variable ${limit.variable} sets. Stored values are never evicted for a variable: unset it, or set the limit in Larder's own config.json`;
    }
    return undefined;
  }

  #withOthers(partition: string): Size {
    const [all, own] = [this.#parts.listing.totals(), this.#parts.listing.totals({ partition })];
    return {
      entries: this.#added.entries + all.entries - own.entries,
      bytes: this.#added.bytes + all.bytes - own.bytes,
    };
  }

  #rows(where: string, value: string): Row[] {
    return this.#parts.listing.where(where, value);
  }

  #remove(reason: Reason, rows: Row[]): void {
    for (const { serial } of rows) this.#parts.entries.remove(reason, 'serial = ?', serial);
    const own = this.#addedAmong(rows);
    this.#added.entries -= own.length;
    this.#added.bytes -= bytesOf(own);
  }

  #addedAmong(rows: Row[]): Row[] {
    return rows.filter(({ serial }) => serial >= (this.firstSerial ?? Infinity));
  }
}

function bytesOf(rows: Row[]): number {
  return rows.reduce((sum, { bytes }) => sum + bytes, 0);
}

function versionOf(row: Row): string | undefined {
  return (JSON.parse(row.arguments) as { version?: string }).version;
}
