import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { Database } from '../database/database.ts';
import { Records } from '../database/records.ts';

/** The changes that Redis may not have received, each with its server. They outlast a crash. */
export class Outbox {
  readonly #database: Database;
  readonly #saved: Records<string>;
  /** The changes whose command to Redis failed, and those left over from an earlier process. */
  readonly #undelivered: Map<string, string>;
  readonly #inherited: Set<string>;

  constructor(database: Database) {
    this.#database = database;
    this.#saved = new Records(database, 'owed-to-team', z.string());
    this.#undelivered = this.#saved.all();
    this.#inherited = new Set(this.#undelivered.keys());
  }

  get isBehind(): boolean {
    return this.#undelivered.size > 0;
  }

  /** Call before the change is made. Returns its id. */
  add(server: string, id: string = randomUUID()): string {
    this.#database.durably(() => this.#saved.set(id, server));
    return id;
  }

  failed(id: string, server: string): void {
    this.#undelivered.set(id, server);
  }

  delivered(id: string): void {
    this.#undelivered.delete(id);
    this.#saved.delete(id);
  }

  isUndelivered(id: string): boolean {
    return this.#undelivered.has(id);
  }

  undelivered(): { id: string; server: string; inherited: boolean }[] {
    return Array.from(this.#undelivered, ([id, server]) => ({
      id,
      server,
      inherited: this.#inherited.has(id),
    }));
  }
}
