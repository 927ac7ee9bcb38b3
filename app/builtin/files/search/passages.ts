import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Database } from '../../../database/database.ts';
import { maskedInChunks } from '../../../secrets/redact.ts';
import type { Secrets } from '../../../secrets/secrets.ts';
import type { Current } from '../library.ts';
import { chunksOf } from './chunks.ts';
import type { Scored, WordMatches } from './ranking.ts';
import { titleOf, wordsIn } from './words.ts';
import pLimit from 'p-limit';

/** Of a longer file, only the start is ranked. */
export const INDEXED_CHARACTERS = 1024 * 1024;
/** How many passages are handled before other calls get a turn. */
const AT_ONCE = 50;
const VECTORS_AT_ONCE = 1000;
/** Increase this when files are split differently, so that they are indexed again. */
const INDEX_FORMAT = '2';
/** BM25's k1, as FTS5 has it. */
const K1 = 1.2;
const COUNT = 'SELECT count(*) AS "all" FROM passages';

export interface Passage {
  id: number;
  path: string;
  /** The number of the passage's first line. */
  line: number;
  text: string;
}

/** Its text is bytes where it is encrypted. */
type Row = Omit<Passage, 'text'> & { text: string | Uint8Array };

/** The search index: cached files split into passages, each with its words and its vector. Secrets are masked first. */
export class Passages {
  readonly #database: Database;
  readonly #secrets: Secrets;
  /** Serialises updates and searches. Indexing yields to the event loop, and neither may see it half done. */
  readonly #inTurn = pLimit(1);

  constructor(database: Database, secrets: Secrets) {
    this.#secrets = secrets;
    this.#database = database;
  }

  indexedPaths(): Set<string> {
    const rows = this.#database.all<{ path: string; hash: string; indexed: string | null }>(
      'SELECT path, hash, indexed FROM files',
    );
    return new Set(rows.flatMap((row) => (row.indexed === this.#stampOf(row) ? row.path : [])));
  }

  /** Indexes the files that have changed. An unchanged passage keeps its vector. */
  update(files: Current[]): Promise<void> {
    return this.#inTurn(async () => {
      const sql = 'SELECT 1 FROM files WHERE path = ? AND indexed = ?';
      for (const file of files)
        if (!this.#database.get(sql, file.path, this.#stampOf(file))) await this.#index(file);
    });
  }

  /** For each word, the passages that hold it. A word in the file's name counts for more. */
  matching(words: string[]): Promise<WordMatches[]> {
    return this.#inTurn(async () => {
      const { all = 0 } = this.#database.get<{ all: number }>(COUNT) ?? {};
      const matches: WordMatches[] = [];
      for (const word of this.#asIndexed(words)) {
        const passages = this.#database.all<Scored>(
          `SELECT id, path, -bm25(words, 2.0, 1.0) AS score FROM words JOIN passages ON id = words.rowid
           WHERE words MATCH ?`,
          `"${word}"`,
        );
        const odds = (all - passages.length + 0.5) / (passages.length + 0.5);
        // Divide out FTS5's IDF, which is almost zero for a word in half of the passages. `weight` takes its place.
        const most = (K1 + 1) * (odds > 1 ? Math.log(odds) : 1e-6);
        for (const passage of passages) passage.score = Math.min(1, passage.score / most);
        matches.push({ weight: Math.log(1 + odds), passages });
        await nextTurn();
      }
      return matches;
    });
  }

  /** How many passages there are, and how many have a vector of this model. */
  counts(model: string): { all: number; embedded: number } {
    const sql = `SELECT (${COUNT}) AS "all", count(*) AS embedded FROM passages WHERE model = ?`;
    return this.#database.get(sql, model) ?? { all: 0, embedded: 0 };
  }

  get(id: number): Passage | undefined {
    const row = this.#database.get<Row>(
      'SELECT id, path, line, text FROM passages WHERE id = ?',
      id,
    );
    return row && this.#opened(row);
  }

  /** Each file's first passage comes before any second one, so that every file soon has a vector. */
  idsWithoutVector(model: string): number[] {
    const sql = `SELECT id FROM passages WHERE model IS NULL OR model < ?1 OR model > ?1 ORDER BY line`;
    return this.#database.all<{ id: number }>(sql, model).map(({ id }) => id);
  }

  setVector(id: number, model: string, vector: Float32Array): void {
    this.#database.run(
      'UPDATE passages SET model = ?, vector = ? WHERE id = ?',
      model,
      new Uint8Array(vector.buffer, vector.byteOffset, vector.byteLength),
      id,
    );
  }

  async *vectors(
    model: string,
  ): AsyncGenerator<(Pick<Passage, 'id' | 'path'> & { vector: Float32Array })[]> {
    const sql = `SELECT id, path, vector FROM passages WHERE model = ? AND id > ? ORDER BY id LIMIT ${VECTORS_AT_ONCE}`;
    for (let after: number | undefined = 0; after !== undefined; await nextTurn()) {
      const rows: { id: number; path: string; vector: Uint8Array }[] = this.#database.all(
        sql,
        model,
        after,
      );
      yield rows.map(({ id, path, vector }) => ({
        id,
        path,
        vector: new Float32Array(vector.slice().buffer),
      }));
      after = rows.length === VECTORS_AT_ONCE ? rows.at(-1)?.id : undefined;
    }
  }

  /** The words as the index stores them. With `encryptAll` they are keyed hashes, so stemming does not work. */
  #asIndexed(words: string[]): string[] {
    return this.#secrets.encryptsAll
      ? words.map((word) => this.#secrets.keyring.keyedDigest(word))
      : words;
  }

  #opened(row: Row): Passage {
    return {
      ...row,
      text:
        typeof row.text === 'string' ? row.text : this.#secrets.open(row.text, row.path).toString(),
    };
  }

  /**
   * The value of `files.indexed` for an up-to-date file. With `encryptAll` it depends on the key, because an index
   * built with another key, or with none, cannot be searched.
   */
  #stampOf({ hash }: Pick<Current, 'hash'>): string {
    return [INDEX_FORMAT, ...this.#asIndexed([hash])].join();
  }

  async #index(file: Current): Promise<void> {
    const database = this.#database;
    const { path } = file;
    const pieces = chunksOf(
      await maskedInChunks(
        this.#secrets.sensitive,
        (await file.text()).slice(0, INDEXED_CHARACTERS),
      ),
    );
    const old = database.all<Row & { model: string; vector: Uint8Array }>(
      'SELECT id, path, line, text, model, vector FROM passages WHERE path = ? AND model IS NOT NULL',
      path,
    );
    const readable = old.filter(({ text }) => typeof text === 'string');
    const vectors = new Map(readable.map((row) => [row.text, row]));
    database.transaction(() => {
      database.run('UPDATE files SET indexed = NULL WHERE path = ?', path);
      database.run('DELETE FROM passages WHERE path = ?', path);
    });
    const name = this.#asIndexed(wordsIn(titleOf(path))).join(' ');
    for (let from = 0; from < pieces.length; from += AT_ONCE) {
      database.transaction(() => {
        // The file may have been removed from the cache while this loop yielded.
        if (!database.get('SELECT 1 FROM files WHERE path = ?', path)) return;
        for (const { line, text } of pieces.slice(from, from + AT_ONCE)) {
          const { model = null, vector = null } = vectors.get(text) ?? {};
          const id = database.run(
            'INSERT INTO passages (path, line, text, model, vector) VALUES (?, ?, ?, ?, ?)',
            path,
            line,
            this.#secrets.encryptsAll ? this.#secrets.seal(Buffer.from(text), path) : text,
            model,
            vector,
          );
          database.run(
            'INSERT INTO words (rowid, name, body) VALUES (?, ?, ?)',
            id,
            name,
            this.#asIndexed(wordsIn(text)).join(' '),
          );
        }
      });
      await nextTurn();
    }
    const whole =
      'UPDATE files SET indexed = ? WHERE path = ?2 AND (SELECT count(*) FROM passages WHERE path = ?2) = ?3';
    database.run(whole, this.#stampOf(file), path, pieces.length);
  }
}
