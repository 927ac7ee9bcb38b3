import type { z } from 'zod';
import { parseJson } from '../text/json.ts';

/** The part of `Database` that records need. */
export interface Statements {
  get<Row>(sql: string, ...values: string[]): Row | undefined;
  all<Row>(sql: string, ...values: string[]): Row[];
  run(sql: string, ...values: string[]): number;
}

/** `place` is authenticated along with the ciphertext, so that a record cannot be moved to another collection. */
export interface Cipher {
  seal(plain: Uint8Array, place: string): Buffer;
  open(sealed: Uint8Array, place: string): Buffer;
}

/** Stands in for a document that was lost. It is not JSON, so it reads as damaged. */
export const DAMAGED = '';

/** A collection of named JSON documents that share a schema. A damaged document reads as absent, but keeps its name. */
export class Records<Value> {
  readonly #database: Statements;
  readonly #collection: string;
  readonly #schema: z.ZodType<Value>;

  readonly #cipher: Cipher | undefined;

  /** With a `cipher`, the documents are stored encrypted. */
  constructor(database: Statements, collection: string, schema: z.ZodType<Value>, cipher?: Cipher) {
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
    const json = JSON.stringify(value);
    this.#write(
      name,
      this.#cipher?.seal(Buffer.from(json), this.#collection).toString('base64') ?? json,
    );
  }

  /** Records that a document of this name existed, and is lost. */
  setDamaged(name: string): void {
    this.#write(name, DAMAGED);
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

  #write(name: string, text: string): void {
    const sql =
      'INSERT INTO records VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value';
    this.#database.run(sql, this.#collection, name, text);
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
