import type { EntryStore } from '../../cache/entries/entry-store.ts';
import type { Config } from '../../config/schema.ts';

/** The pressure levels, worst first, each with the share of its full size that the memory tier keeps. */
const LEVELS = [
  ['critical', 0],
  ['high', 0.25],
  ['medium', 0.5],
  ['low', 0.75],
] as const;

/** Shrinks the memory tiers as the process nears its limit, and lets them grow again. */
export class Pressure {
  readonly #stores: EntryStore[];
  readonly #settings: () => Config['memory'];
  #collections = 0;

  constructor(stores: EntryStore[], settings: () => Config['memory']) {
    this.#stores = stores;
    this.#settings = settings;
  }

  /**
   * Measures the process's memory, and resizes the tiers to match. The system's free memory is not used, because some
   * systems keep almost none free.
   */
  check() {
    const { limit, ...thresholds } = this.#settings();
    const limitBytes = Math.min(limit, process.constrainedMemory() || Infinity);
    const residentBytes = process.memoryUsage.rss();
    const [level, tierShare] =
      LEVELS.find(([name]) => residentBytes >= limitBytes * thresholds[name]) ??
      (['none', 1] as const);
    const tiers = this.#stores.map(({ entries }) => entries.memory);
    for (const tier of tiers) tier.resize(tierShare);
    const total = (field: 'entries' | 'bytes' | 'maxBytes') =>
      tiers.reduce((sum, { size }) => sum + size[field], 0);
    return {
      level,
      residentBytes,
      limitBytes,
      thresholds,
      tier: { entries: total('entries'), bytes: total('bytes'), maxBytes: total('maxBytes') },
    };
  }

  /** Uses mcp-cache's field names. `gcExecutions` counts runs of `shed` and `release`, not V8's garbage collections. */
  summary(): { memoryPressureLevel: string; gcExecutions: number } {
    return { memoryPressureLevel: this.check().level, gcExecutions: this.#collections };
  }

  /** Empties the memory tiers. Entries stay on disk, and the next hit on one reads it from there. */
  release(): void {
    this.#collections++;
    for (const { entries } of this.#stores) entries.memory.clear();
  }

  /** Deletes expired and invalidated rows, and may empty the memory tiers too. */
  async shed(emptiesTiers: boolean): Promise<{ swept: number; freedTierBytes: number }> {
    const before = this.check().tier.bytes;
    let swept = 0;
    for (const store of this.#stores) swept += await store.sweepAll();
    if (emptiesTiers) this.release();
    else this.#collections++;
    return { swept, freedTierBytes: before - this.check().tier.bytes };
  }
}
