import { LRUCache } from 'lru-cache';
import type { Database } from '../../database/database.ts';
import { nextTurns, STEP_MS } from '../../runtime/clock.ts';
import { Refusal } from '../../runtime/errors.ts';
import { Thread, workerBeside } from '../../runtime/thread.ts';
import type { Sealer } from '../../secrets/secrets.ts';
import { digestOf } from '../../text/json.ts';
import type { Entries } from '../entries/entries.ts';
import type { Filter } from '../queries/filter.ts';
import type { SearchedRow, Terms } from './matcher.ts';
import { scan, SELECT_SEARCHED, type Scanned, type ScanRequest } from './scan.ts';

const KEPT_SEARCHES = 8;
const ROWS_PER_STEP = 50;

/** What one search has found among the entries up to a serial. */
interface Progress {
  serials: number[];
  upTo: number;
  /** The step under way, which all who ask for this search wait for. */
  step?: Promise<void>;
}

/**
 * Finds the entries that hold a text. It reads them all on a thread, as an index would give away encrypted ones. An entry
 * never changes under its serial, so repeating a search reads only the entries that are new.
 */
export class Search {
  readonly #database: Database;
  readonly #entries: Entries;
  readonly #sealer: Sealer | undefined;
  readonly #thread = new Thread<ScanRequest, Scanned>(
    workerBeside(import.meta.url, 'search-worker'),
    {
      answerMs: 60_000,
      idleMs: 15_000,
    },
  );
  #searches = noSearches();

  constructor(database: Database, entries: Entries, sealer?: Sealer) {
    this.#database = database;
    this.#entries = entries;
    this.#sealer = sealer;
    database.on('reconnected', () => (this.#searches = noSearches()));
  }

  /**
   * Adds to the filter the `serials` of the entries that match its search. They may have ended since they were stored.
   * A search that is aborted stops taking turns from the others.
   */
  async resolve(filter: Filter, signal?: AbortSignal): Promise<Filter> {
    const { search: text, skipsValues, server = null, tool = null } = filter;
    if (!text) return filter;
    const signs = this.#sealer?.signs() ?? { patterns: [], credentials: [] };
    const terms: Terms = {
      text,
      skipsValues,
      keys: this.#sealer?.decryptionKeys() ?? [],
      ...signs,
    };
    // New patterns, credentials or keys change what is shown, and so what matches.
    const name = digestOf([server, tool, { ...terms, keys: terms.keys.length }]);
    const searches = this.#searches;
    const progress = searches.get(name) ?? { serials: [], upTo: 0 };
    searches.set(name, progress);
    for (const upTo = this.#entries.lastSerial(); progress.upTo < upTo;) {
      if (signal?.aborted) throw new Refusal('conflict', 'The search was cancelled');
      await (progress.step ??= this.#step([progress.upTo, upTo, server, tool], terms)
        .then(({ serials, last = upTo }) => {
          progress.serials = progress.serials.concat(serials);
          progress.upTo = last;
        })
        .finally(() => (progress.step = undefined)));
      // The serials of another database name other entries.
      if (searches !== this.#searches) return this.resolve(filter, signal);
    }
    return { ...filter, serials: progress.serials };
  }

  close(): void {
    this.#thread.close();
  }

  /** Runs on the main thread if the database is in memory, or if the worker fails. */
  async #step(values: ScanRequest['values'], terms: Terms): Promise<Scanned> {
    const database = this.#database;
    const path = database.onDisk && database.path;
    const scanned =
      path && (await this.#thread.ask({ path, values, terms }).catch(() => undefined));
    if (!scanned) await nextTurns();
    if (!database.isOpen) throw new Refusal('conflict', 'Larder is stopping');
    const rows = () =>
      database.all<SearchedRow>(`${SELECT_SEARCHED} LIMIT ${ROWS_PER_STEP}`, ...values);
    return scanned || scan(rows(), terms, STEP_MS);
  }
}

function noSearches(): LRUCache<string, Progress> {
  return new LRUCache({ max: KEPT_SEARCHES });
}
