import type { Config } from '../../config/schema.ts';
import { throttle, type Clock } from '../../runtime/clock.ts';
import type { Notices } from '../../runtime/notices.ts';
import type { Limits } from '../entries/eviction.ts';
import { conditionOf } from '../queries/filter.ts';
import { exceeds, type Budget } from './budget.ts';
import type { StoredValues } from './stored.ts';

const TOPIC = 'store-limit';
const RECOUNT_MS = 2000;

interface Parts {
  stored: StoredValues;
  notices: Notices;
  clock: Clock;
  /** The budget that these saved settings give. */
  budgetUnder(store: Config['store']): Budget;
}

/**
 * The stored values that are over a limit which was lowered. Nothing can fetch them again, so they are evicted only with
 * the user's consent. Until then a notice counts them.
 */
export class Excess {
  readonly #parts: Parts;
  #evictions = 0;
  #isAnnounced = false;

  constructor(parts: Parts) {
    this.#parts = parts;
    const recountSoon = throttle(parts.clock, RECOUNT_MS, () => this.announce());
    parts.stored.on('change', () => this.#isAnnounced && recountSoon());
  }

  /** How many values `evictAfter` would evict under these settings. */
  async countUnder(store: Config['store']): Promise<number> {
    return (await this.#evictedUnder(this.#parts.budgetUnder(store))).length;
  }

  /** Changes the settings, and then evicts up to `most` of the values that are over the limits. Resolves to how many. */
  async evictAfter(change: () => void, most: number): Promise<number> {
    const { stored } = this.#parts;
    this.#evictions++;
    try {
      change();
      const serials = most > 0 ? await this.#evictedUnder(stored.budget) : [];
      return serials.length > 0 ? await stored.evict(serials.slice(0, most)) : 0;
    } finally {
      this.#evictions--;
      await this.announce();
    }
  }

  /** Raises, rewords or withdraws the notice. */
  async announce(): Promise<void> {
    const { stored, notices } = this.#parts;
    if (this.#evictions > 0 || !stored.database.isOpen) return;
    const { budget } = stored;
    const { maxEntries, maxBytes } = budget.fromVariables ?? {};
    const limits = {
      maxEntries: maxEntries?.most ?? budget.maxEntries,
      maxBytes: maxBytes?.most ?? budget.maxBytes,
    };
    // If the count fails, the database is closing or has raised a notice of its own.
    const over = stored.isOver(limits) ? await this.#over(limits).catch(() => []) : [];
    if (budget !== stored.budget || this.#evictions > 0) return;
    const variable = stored.isOver(budget) ? undefined : (maxEntries ?? maxBytes)?.variable;
    const message = describe(over.length, budget, variable);
    if (over.length === 0) notices.withdraw(TOPIC);
    else if (this.#isAnnounced) notices.reword(TOPIC, message);
    else notices.raise(TOPIC, 'warning', message);
    this.#isAnnounced = over.length > 0;
  }

  async #evictedUnder(budget: Budget): Promise<number[]> {
    return budget.whenFull === 'refuse' ? [] : this.#over(budget);
  }

  /** The serials of the values that do not fit: first those never retrieved, and then the least recently used. */
  async #over(limits: Limits): Promise<number[]> {
    const { listing, entries, now } = this.#parts.stored;
    const held = listing.totals();
    if (!exceeds(held, limits)) return [];
    entries.saveHits();
    const { sql, values } = conditionOf({}, now());
    // The serials come as one text, as passing many rows from a thread would hold up other calls.
    const [row] = await listing.query<{ serials: string }>(
      `SELECT json_group_array(serial ORDER BY place) AS serials FROM (
         SELECT serial, row_number() OVER byUse AS place, sum(bytes) OVER byUse - bytes AS freed
         FROM entries WHERE ${sql}
         WINDOW byUse AS (ORDER BY hits > 0, used_at, serial ROWS UNBOUNDED PRECEDING))
       WHERE place <= ? OR freed < ?`,
      [...values, held.entries - limits.maxEntries, held.bytes - limits.maxBytes],
    );
    return JSON.parse(row?.serials ?? '[]') as number[];
  }
}

function describe(count: number, { whenFull }: Budget, variable: string | undefined): string {
  const values =
    count === 1 ? '1 stored value is' : `${count.toLocaleString('en')} stored values are`;
  const limit = variable ? `the limit that ${variable} sets` : 'the store’s limit';
  const remedy = variable
    ? `Unset ${variable}, or delete values`
    : whenFull === 'refuse'
      ? 'Raise the limit, or delete values'
      : 'Raise the limit, delete values, or agree in the dashboard to evict the least used';
  return `${values} over ${limit}. They are kept, and new values are refused. ${remedy}.`;
}
