import { z } from 'zod';
import type { Database } from '../../database/database.ts';
import { APPROVALS, unnamedLosses } from '../../database/losses.ts';
import { Records } from '../../database/records.ts';

/** The baseline definitions of a server's tools. `approved` is false if the definition was only the first one seen. */
const knownSchema = z.array(
  z.object({ name: z.string(), definition: z.string(), approved: z.boolean() }),
);
export type Known = z.output<typeof knownSchema>;

export interface Baseline {
  known: Known;
  /** An earlier baseline was or may have been lost. `known` has only what was approved since. */
  isLost: boolean;
}

/** Keeps each server's baseline in store.db, and tells a server whose baseline is lost from one that never had any. */
export class Baselines {
  readonly #database: Database;
  readonly #known: Records<Known>;
  /** The servers whose tools are being approved again after a loss, one at a time. */
  readonly #partial: Records<true>;
  readonly #unnamedLosses: Records<true>;

  constructor(database: Database) {
    this.#database = database;
    this.#known = new Records(database, APPROVALS, knownSchema);
    this.#partial = new Records(database, 'partial-definitions', z.literal(true));
    this.#unnamedLosses = unnamedLosses(database);
  }

  /** Undefined for a server whose tools have never been seen. */
  get(server: string): Baseline | undefined {
    // In one transaction, so that all three reads are repeated if one finds the file corrupt.
    return this.#database.transaction(() => {
      const known = this.#known.get(server);
      if (known) return { known, isLost: this.#partial.get(server) ?? false };
      const isLost = this.#known.names().includes(server) || this.#hasUnnamedLosses();
      return isLost ? { known: [], isLost } : undefined;
    });
  }

  set(server: string, { known, isLost }: Baseline): void {
    this.#database.transaction(() => {
      if (isLost && known.length === 0) this.#known.setDamaged(server);
      else this.#known.set(server, known);
      if (isLost) this.#partial.set(server, true);
      else this.#partial.delete(server);
    });
  }

  /**
   * Forgets all other servers. If baselines were lost along with their servers' names, marks each of these servers that
   * has none, so that a server added later is not taken for one of them.
   */
  keepOnly(servers: string[]): void {
    this.#database.ifPossible(() => {
      this.#known.keepOnly(servers);
      this.#partial.keepOnly(servers);
      if (!this.#hasUnnamedLosses()) return;
      for (const server of servers) if (!this.#known.get(server)) this.#known.setDamaged(server);
      this.#unnamedLosses.delete(APPROVALS);
    });
  }

  #hasUnnamedLosses(): boolean {
    return this.#unnamedLosses.names().includes(APPROVALS);
  }
}
