import type { z } from 'zod';
import { parseJson } from '../text/json.ts';
import type { Database } from './database.ts';

/** `place` is authenticated along with the ciphertext, so that a record cannot be moved to another collection. */
export interface Cipher {
  seal(plain: Uint8Array, place: string): Buffer;
  open(sealed: Uint8Array, place: string): Buffer;
}

/** A collection of named JSON documents that share a schema. A damaged document reads as absent. */
export class Records<Value> {
  readonly #database: Database;
  readonly #collection: string;
  readonly #schema: z.ZodType<Value>;

  readonly #cipher: Cipher | undefined;

  /** With a `cipher`, the documents are stored encrypted. */
  constructor(database: Database, collection: string, schema: z.ZodType<Value>, cipher?: Cipher) {
    this.#cipher = cipher;
    this.#database = database;
    this.#collection = collection;
    this.#schema = schema;
  }

  get(name: string): Value | undefined {
    const row = this.#database.get<{ value: string }>(
      'SELECT value FROM records WHERE collection = ? AND name = ?',
      this.#collection,
      name,
    );
    return row && this.#parse(row.value);
  }

  all(): Map<string, Value> {
    const rows = this.#database.all<{ name: string; value: string }>(
      'SELECT name, value FROM records WHERE collection = ? ORDER BY rowid',
      this.#collection,
    );
    const found = new Map<string, Value>();
    for (const row of rows) {
      const value = this.#parse(row.value);
      if (value !== undefined) found.set(row.name, value);
    }
    return found;
  }

  names(): string[] {
    const sql = 'SELECT name FROM records WHERE collection = ?';
    return this.#database.all<{ name: string }>(sql, this.#collection).map(({ name }) => name);
  }

  set(name: string, value: Value): void {
    this.#database.run(
      'INSERT INTO records VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value',
      this.#collection,
      name,
      this.#cipher?.seal(Buffer.from(JSON.stringify(value)), this.#collection).toString('base64') ??
        JSON.stringify(value),
    );
  }

  delete(name: string): void {
    this.#database.run(
      'DELETE FROM records WHERE collection = ? AND name = ?',
      this.#collection,
      name,
    );
  }

  keepOnly(names: string[]): void {
    this.#database.run(
      'DELETE FROM records WHERE collection = ? AND name NOT IN (SELECT value FROM json_each(?))',
      this.#collection,
      JSON.stringify(names),
    );
  }

  #parse(text: string): Value | undefined {
    try {
      return this.#schema.parse(
        parseJson(
          this.#cipher?.open(Buffer.from(text, 'base64'), this.#collection).toString() ?? text,
        ),
      );
    } catch {
      return undefined;
    }
  }
}
