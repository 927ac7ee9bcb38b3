import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Database } from '../../../database/database.ts';
import { pacer } from '../../../runtime/clock.ts';
import { maskedInChunks } from '../../../secrets/redact.ts';
import type { Secrets } from '../../../secrets/secrets.ts';
import type { Current } from '../library.ts';
import { chunksOf } from './chunks.ts';
import { MemoryIndex, SUMMARY_LINE, type StoredPiece } from './memory-index.ts';
import { summaryOf } from './summary.ts';
import { titleOf, wordsIn } from './words.ts';
import pLimit from 'p-limit';

/** Of a longer file, only the start is ranked. */
export const INDEXED_CHARACTERS = 1024 * 1024;
/** How many passages are handled before other calls get a turn. */
const AT_ONCE = 50;
/** Increase this when files are split differently, so that they are indexed again. */
const INDEX_FORMAT = '3';

export interface Counts {
  /** How many passages there are. */
  all: number;
  /** How many of them have a vector. */
  embedded: number;
  /** How many files have a summary, which all do that are not blank. */
  files: number;
  /** How many of those summaries have a vector. */
  filesEmbedded: number;
}

interface Stock {
  /** The hash of each file, by its path. */
  indexed: Map<string, string>;
  outdated: string[];
}

export interface Passage {
  id: number;
  path: string;
  /** The number of the passage's first line. */
  line: number;
  text: string;
}

interface Embedded {
  model: string;
  vector: Uint8Array;
}

/** Its text is bytes where it is encrypted. */
type Row = Omit<Passage, 'text'> & { text: string | Uint8Array };

/** The search index: each cached file's summary and passages, with their words and vectors. Secrets are masked first. */
export class Passages {
  readonly #database: Database;
  readonly #secrets: Secrets;
  /** Serialises updates and searches. Indexing yields to the event loop, and neither may see it half done. */
  readonly #inTurn = pLimit(1);
  /** Loaded by the first search or embedding, and kept in step from then on. */
  #memory: MemoryIndex | undefined;

  constructor(database: Database, secrets: Secrets) {
    this.#secrets = secrets;
    this.#database = database;
    database.on('replaced', () => (this.#memory = undefined));
  }

  /** Sorts the cached files' paths by whether their present text is indexed. Call it after the cache has changed. */
  takeStock(): Promise<Stock> {
    return this.#inTurn(() => this.#takeStock());
  }

  /** Indexes the files that have changed. An unchanged passage keeps its vector. */
  update(files: Current[]): Promise<void> {
    return this.#inTurn(async () => {
      for (const file of files) {
        if (!this.#isIndexed(file)) await this.#index(file);
        const memory = this.#memory;
        if (memory && this.#isIndexed(file)) this.#load(memory, file.path, file.hash);
      }
    });
  }

  /** The index in memory, with the vectors of this model. */
  inMemory(model: string | undefined): Promise<MemoryIndex> {
    return this.#inTurn(async () => {
      if (this.#memory && this.#memory.model === model) return this.#memory;
      const memory = (this.#memory = new MemoryIndex(model));
      await this.#takeStock();
      return memory;
    });
  }

  /** For each word, the ids of the passages and summaries that hold it, or whose file or folder is named by it. They are in ascending order. */
  matching(words: string[]): Promise<number[][]> {
    return this.#inTurn(async () => {
      // One row of JSON is several times quicker to fetch than a row for each id.
      const sql = 'SELECT json_group_array(rowid) AS ids FROM words WHERE words MATCH ?';
      const pace = pacer();
      const matches: number[][] = [];
      for (const word of this.#asIndexed(words)) {
        const { ids = '[]' } = this.#database.get<{ ids: string }>(sql, `"${word}"`) ?? {};
        matches.push(JSON.parse(ids) as number[]);
        await pace();
      }
      return matches;
    });
  }

  /** Only vectors of this model count. */
  counts(model = ''): Counts {
    const count = (where: string, ...values: string[]) =>
      this.#database.get<{ n: number }>(`SELECT count(*) AS n FROM passages ${where}`, ...values)
        ?.n ?? 0;
    const files = count(`WHERE line = ${SUMMARY_LINE}`);
    const filesEmbedded = count(`WHERE line = ${SUMMARY_LINE} AND model = ?`, model);
    const embedded = count('WHERE model = ?', model) - filesEmbedded;
    return { all: count('') - files, embedded, files, filesEmbedded };
  }

  isAllEmbedded(model: string): boolean {
    const sql = 'SELECT 1 FROM passages WHERE model IS NULL OR model < ?1 OR model > ?1 LIMIT 1';
    return !this.#database.get(sql, model);
  }

  /** Undefined if its file has changed or left the cache, which the index in memory then forgets too. */
  get(id: number): Passage | undefined {
    const row = this.#database.get<Row>(
      'SELECT id, path, line, text FROM passages WHERE id = ?',
      id,
    );
    const gone = row ? undefined : this.#memory?.pieces.get(id);
    if (gone) this.#memory?.delete(gone.file.path);
    return row && this.#opened(row);
  }

  setVector(id: number, model: string, vector: Float32Array): void {
    this.#database.run(
      'UPDATE passages SET model = ?, vector = ? WHERE id = ?',
      model,
      new Uint8Array(vector.buffer, vector.byteOffset, vector.byteLength),
      id,
    );
    if (this.#memory?.model === model) this.#memory.setVector(id, vector);
  }

  /** Also brings the index in memory into step, as nothing else tells it of files that the cache has dropped. */
  async #takeStock(): Promise<Stock> {
    const rows = this.#database.all<{ path: string; hash: string; indexed: string | null }>(
      'SELECT path, hash, indexed FROM files',
    );
    const stock: Stock = { indexed: new Map(), outdated: [] };
    for (const row of rows) {
      if (row.indexed === this.#stampOf(row)) stock.indexed.set(row.path, row.hash);
      else stock.outdated.push(row.path);
    }
    const memory = this.#memory;
    if (!memory) return stock;
    for (const path of memory.files.keys()) if (!stock.indexed.has(path)) memory.delete(path);
    const pace = pacer();
    for (const [path, hash] of stock.indexed) {
      if (memory.files.get(path)?.hash === hash) continue;
      this.#load(memory, path, hash);
      await pace();
    }
    return stock;
  }

  #isIndexed(file: Current): boolean {
    const sql = 'SELECT 1 FROM files WHERE path = ? AND indexed = ?';
    return this.#database.get(sql, file.path, this.#stampOf(file)) !== undefined;
  }

  #load(memory: MemoryIndex, path: string, hash: string): void {
    const sql =
      'SELECT id, line, iif(model = ?, vector, NULL) AS vector FROM passages WHERE path = ? ORDER BY id';
    memory.set(path, hash, this.#database.all<StoredPiece>(sql, memory.model ?? null, path));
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
    const masked = await maskedInChunks(
      this.#secrets.sensitive,
      (await file.text()).slice(0, INDEXED_CHARACTERS),
    );
    const pieces = chunksOf(masked);
    if (pieces.length > 0) pieces.unshift({ line: SUMMARY_LINE, text: summaryOf(masked) });
    const old = database.all<Pick<Row, 'text'> & Embedded>(
      'SELECT text, model, vector FROM passages WHERE path = ? AND model IS NOT NULL',
      path,
    );
    // An encrypted text is bytes, which no new text equals.
    const vectors = new Map(old.map(({ text, ...embedded }) => [text, embedded]));
    const name = this.#asIndexed(wordsIn(titleOf(path))).join(' ');
    // Commits are most of the cost, so a file of usual length takes only one.
    for (let from = 0; from === 0 || from < pieces.length; from += AT_ONCE) {
      database.transaction(() => {
        // The file may have been removed from the cache while this function yielded.
        if (!database.get('SELECT 1 FROM files WHERE path = ?', path)) return;
        if (from === 0) {
          database.run('UPDATE files SET indexed = NULL WHERE path = ?', path);
          database.run('DELETE FROM passages WHERE path = ?', path);
        }
        for (const { line, text } of pieces.slice(from, from + AT_ONCE))
          this.#insert({ path, line, text, ...vectors.get(text) }, name);
        if (from + AT_ONCE < pieces.length) return;
        const whole =
          'UPDATE files SET indexed = ? WHERE path = ?2 AND (SELECT count(*) FROM passages WHERE path = ?2) = ?3';
        database.run(whole, this.#stampOf(file), path, pieces.length);
      });
      await nextTurn();
    }
  }

  /** `name` holds the words of the file's name, as they are indexed. */
  #insert(piece: Omit<Passage, 'id'> & Partial<Embedded>, name: string): void {
    const { path, line, text, model = null, vector = null } = piece;
    const id = this.#database.run(
      'INSERT INTO passages (path, line, text, model, vector) VALUES (?, ?, ?, ?, ?)',
      path,
      line,
      this.#secrets.encryptsAll ? this.#secrets.seal(Buffer.from(text), path) : text,
      model,
      vector,
    );
    const body = this.#asIndexed(wordsIn(text)).join(' ');
    this.#database.run('INSERT INTO words (rowid, name, body) VALUES (?, ?, ?)', id, name, body);
  }
}
