import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';

/**
 * A random version string for each server, which changes with every write to the server and every clear. A copy of an
 * answer that is kept outside the cache records the version, and is out of date once the version differs.
 */
export class WriteVersions {
  readonly #database: Database;
  readonly #saved: Records<string>;
  readonly #current: Map<string, string>;
  readonly #writing = new Set<(server: string) => boolean>();

  constructor(database: Database) {
    this.#database = database;
    this.#saved = new Records(database, 'write-marks', z.string());
    this.#current = this.#saved.all();
    database.on('replaced', () => this.#current.clear());
  }

  /** The server's current version, or undefined while a write to it is in flight. */
  of(server: string): string | undefined {
    if (this.#writing.values().some((affects) => affects(server))) return undefined;
    const known = this.#current.get(server);
    if (known) return known;
    const version = randomUUID();
    this.#saved.set(server, version);
    this.#current.set(server, version);
    return version;
  }

  /** Discards the current version of one server, or of all servers. The next `of` makes a new one. */
  end(server?: string): void {
    const ended = server === undefined ? [...this.#current.keys()] : [server];
    for (const name of ended)
      if (this.#current.delete(name)) this.#database.durably(() => this.#saved.delete(name));
  }

  /** Call as a write begins. Returns what to call when it ends. */
  suspend(affects: (server: string) => boolean): () => void {
    this.#writing.add(affects);
    return () => {
      this.#writing.delete(affects);
      for (const server of [...this.#current.keys()].filter(affects)) this.end(server);
    };
  }
}
