import type { Database } from '../../database/database.ts';
import { messageOf } from '../../runtime/errors.ts';
import { pacer } from '../../runtime/clock.ts';
import type { Sealer } from '../../secrets/secrets.ts';
import { unpackBody, type Body } from '../entries/body.ts';
import type { Entries } from '../entries/entries.ts';
import { type Generations, type Size } from '../entries/generations.ts';
import { isSealed, openLabels, placeOf } from '../entries/labels.ts';
import { DROPPED_BY_TAG, NOT_DROPPED } from '../entries/tags.ts';
import { conditionOf, isBroad, type Condition, type Filter } from './filter.ts';

/** Up to this many entries, a query on the main thread is quicker than a round trip to a worker. */
const QUICK_ENTRIES = 2000;

/** A total counts this many expired rows at most, as counting takes time. The sweep soon deletes any others. */
const MOST_EXPIRED = 10_000;
const ROWS_PER_PAGE = 250;

const ORDERS = {
  hits: ['hits', 'used_at'],
  bytes: ['bytes'],
  fetchedAt: ['fetched_at'],
  expiresAt: ['expires_at'],
  tool: ['tool', 'arguments'],
  fetchMs: ['fetch_ms'],
  savedMs: ['hits * fetch_ms'],
} as const;

export type Sort = keyof typeof ORDERS;
export const SORTS = Object.keys(ORDERS) as [Sort, ...Sort[]];

export interface Page {
  sort: Sort;
  order: 'asc' | 'desc';
  offset: number;
  limit: number;
}

export interface ListedEntry {
  id: string;
  serial: number;
  server: string;
  tool: string;
  /** Canonical JSON. */
  arguments: string;
  hits: number;
  bytes: number;
  fetchMs: number;
  savedMs: number;
  fetchedAt: number;
  expiresAt: number;
  /** JSON, like the validators. */
  tags: string;
  validators: string | null;
  fault: string | null;
  partition: string;
  encrypted: boolean;
  /** Why it cannot be decrypted, if it cannot. */
  unreadable?: string;
}

type Row = Omit<ListedEntry, 'encrypted'> & { policy: string };

const COLUMNS = `id, serial, (SELECT server FROM shelves WHERE shelves.id = shelf) AS server, tool,
  arguments, hits, bytes, fetch_ms AS fetchMs, hits * fetch_ms AS savedMs, fetched_at AS fetchedAt, expires_at AS expiresAt,
  tags, proof AS validators, fault, partition, policy`;

/** A comparator for the order that `Listing.list` gives, without its tie-breakers. */
export function comparing({ sort, order }: Page): (a: ListedEntry, b: ListedEntry) => number {
  const sign = order === 'asc' ? 1 : -1;
  return (a, b) => sign * (a[sort] < b[sort] ? -1 : Number(a[sort] > b[sort]));
}

/** Looks at the entries without using them: nothing here counts as a hit. */
export class Listing {
  readonly #database: Database;
  readonly #generations: Generations;
  readonly #entries: Entries;
  readonly #now: () => number;

  readonly #sealer: Sealer | undefined;

  constructor(
    database: Database,
    generations: Generations,
    entries: Entries,
    now: () => number,
    sealer?: Sealer,
  ) {
    this.#sealer = sealer;
    this.#database = database;
    this.#generations = generations;
    this.#entries = entries;
    this.#now = now;
  }

  /** Comes from running totals, so it takes no longer with more entries. */
  totals({ server, partition }: Pick<Filter, 'server' | 'partition'> = {}): Size {
    const held = this.#generations.totalsIn({ server, partition });
    const ended = this.#database.get<Size>(
      `SELECT count(*) AS entries, total(bytes) AS bytes FROM entries
       WHERE serial IN (
           SELECT * FROM (SELECT serial FROM entries WHERE discard_at <= ? LIMIT ${MOST_EXPIRED})
           UNION ALL ${DROPPED_BY_TAG})
         AND +shelf IN (SELECT id FROM shelves WHERE ended IS NULL AND server = coalesce(?, server))
         AND partition = coalesce(?, partition)`,
      this.#now(),
      server ?? null,
      partition ?? null,
    );
    return {
      entries: held.entries - (ended?.entries ?? 0),
      bytes: held.bytes - (ended?.bytes ?? 0),
    };
  }

  /** Whether the filter matches all that its servers hold, so that a clear need only end their generations. */
  takesWholeGenerations(filter: Filter): boolean {
    const { server } = filter;
    const held = (own: Filter) => this.#generations.totalsIn(own).entries;
    return isBroad(filter) && held(filter) === held({ server });
  }

  /** The servers that have an entry that matches the filter. */
  serversOf(filter: Filter): string[] {
    const { sql, values } = conditionOf(filter, this.#now());
    const query = `SELECT server FROM shelves WHERE ended IS NULL AND id IN (SELECT shelf FROM entries WHERE ${sql})`;
    return this.#database.all<{ server: string }>(query, ...values).map(({ server }) => server);
  }

  count(filter: Filter): number {
    if (isBroad(filter)) return this.totals(filter).entries;
    const { sql, values } = conditionOf(filter, this.#now());
    return this.countFrom(`entries WHERE ${sql}`, ...values);
  }

  /** `from` is the rest of a query after FROM. */
  countFrom(from: string, ...values: Condition['values']): number {
    const query = `SELECT count(*) AS total FROM ${from}`;
    return this.#database.get<{ total: number }>(query, ...values)?.total ?? 0;
  }

  /** Like `count`, but a large query runs on a worker thread, so that it does not block calls. */
  async countOnThread(filter: Filter): Promise<number> {
    if (isBroad(filter)) return this.count(filter);
    const { sql, values } = conditionOf(filter, this.#now());
    const [row] = await this.query<{ total: number }>(
      `SELECT count(*) AS total FROM entries WHERE ${sql}`,
      values,
    );
    return row?.total ?? 0;
  }

  async list(filter: Filter, { sort, order, offset, limit }: Page): Promise<ListedEntry[]> {
    this.#entries.saveHits();
    const { sql, values } = conditionOf(filter, this.#now());
    const by = [...ORDERS[sort], 'serial'].map((column) => `${column} ${order}`).join(', ');
    // Serials alone are sorted, and then the page's rows are read.
    const page = `SELECT serial FROM entries WHERE ${sql} ORDER BY ${by} LIMIT ? OFFSET ?`;
    const rows = await this.query<Row>(
      `SELECT ${COLUMNS} FROM entries WHERE serial IN (${page}) ORDER BY ${by}`,
      [...values, limit, offset],
    );
    return rows.map((row) => this.#opened(row));
  }

  /**
   * The entries that match the filter, oldest first and a page at a time, with other calls served in between. Those that
   * are stored meanwhile are included. `after` is the serial to start after.
   */
  async *pages(filter: Filter, after = 0): AsyncGenerator<ListedEntry[]> {
    const pace = pacer();
    for (let from = after; from < this.#entries.lastSerial(); await pace()) {
      const to = this.#entries.serialAfter(from, ROWS_PER_PAGE);
      const { sql, values } = conditionOf(filter, this.#now());
      const page = this.#database.all<Row>(
        `SELECT ${COLUMNS} FROM entries NOT INDEXED WHERE serial > ? AND serial <= ? AND ${sql}`,
        from,
        to,
        ...values,
      );
      if (page.length > 0) yield page.map((row) => this.#opened(row));
      from = to;
    }
  }

  detail(id: string): (ListedEntry & { value: string }) | undefined {
    this.#entries.saveHits();
    const { sql, values } = conditionOf({ ids: [id] }, this.#now());
    const row = this.#database.get<Row & Body>(
      `SELECT ${COLUMNS}, form, checksum, data FROM entries JOIN bodies ON entry = serial
       WHERE ${sql}`,
      ...values,
    );
    if (!row) return undefined;
    const { form, checksum, data, ...labelled } = row;
    const entry = this.#opened(labelled);
    try {
      const value = unpackBody(
        { form, checksum, data },
        { sealer: this.#sealer, place: placeOf(row) },
      );
      return value === undefined ? undefined : { ...entry, value };
    } catch (error) {
      return { ...entry, unreadable: messageOf(error), value: '{}' };
    }
  }

  /** The policies that a server's entries are stored under. */
  policies(server: string): { tool: string; policy: string }[] {
    const sql = 'SELECT DISTINCT tool, policy FROM entries WHERE shelf = ?';
    return this.#database.all(sql, this.#generations.find(server) ?? 0);
  }

  storedUnder(server: string, tool: string, policy: string): ListedEntry[] {
    return this.where(
      `shelf = ? AND tool = ? AND policy = ? AND discard_at > ? AND ${NOT_DROPPED}`,
      this.#generations.find(server) ?? 0,
      tool,
      policy,
      this.#now(),
    );
  }

  where(condition: string, ...values: (string | number)[]): ListedEntry[] {
    return this.#database
      .all<Row>(`SELECT ${COLUMNS} FROM entries WHERE ${condition}`, ...values)
      .map((row) => this.#opened(row));
  }

  /** Runs on a worker thread if there are many entries. */
  async query<Own>(sql: string, values: Condition['values']): Promise<Own[]> {
    const many = this.#generations.totals().entries > QUICK_ENTRIES;
    return this.#database[many ? 'allOnThread' : 'all']<Own>(sql, ...values);
  }

  #opened({ policy, ...row }: Row): ListedEntry {
    const entry = { ...row, encrypted: isSealed(row) };
    try {
      return entry.encrypted
        ? { ...entry, ...openLabels(this.#sealer, placeOf({ ...row, policy }), row) }
        : entry;
    } catch (error) {
      return { ...entry, arguments: '{}', unreadable: messageOf(error) };
    }
  }
}
