import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Database } from '../../../database/database.ts';
import { maskedInTurns } from '../../../secrets/redact.ts';
import type { Secrets } from '../../../secrets/secrets.ts';
import type { Current } from '../library.ts';
import { linesOf } from '../lines.ts';
import { wordsIn } from './words.ts';

const PASSAGE_CHARACTERS = 1500;
/** Of a longer file, only the start is ranked. */
export const INDEXED_CHARACTERS = 1024 * 1024;
/** How many passages are handled before other calls get a turn. */
const AT_ONCE = 50;
const VECTORS_AT_ONCE = 1000;

export interface Passage {
  id: number;
  path: string;
  /** Its first. */
  line: number;
  text: string;
}

/** Its text is bytes where it is encrypted. */
type Row = Omit<Passage, 'text'> & { text: string | Uint8Array };

export interface Scored extends Pick<Passage, 'id' | 'path'> {
  score: number;
}

/** The cached files in pieces, with the words and the vector of each. Their secrets are masked first. */
export class Passages {
  readonly #database: Database;

  readonly #secrets: Secrets;

  constructor(database: Database, secrets: Secrets) {
    this.#secrets = secrets;
    this.#database = database;
  }

  /** Indexes those that have changed. A passage that is as before keeps its vector. */
  async update(files: Current[]): Promise<void> {
    const indexed = new Map(
      this.#database
        .all<{ path: string; indexed: string | null }>('SELECT path, indexed FROM files')
        .map((row) => [row.path, row.indexed]),
    );
    for (const file of files)
      if (indexed.get(file.path) !== this.#stampOf(file)) await this.#index(file);
  }

  /** Best first, by BM25. A word in the file's name counts for more. */
  matching(words: string[]): Scored[] {
    if (words.length === 0) return [];
    return this.#database.all(
      `SELECT id, path, -bm25(words, 2.0, 1.0) AS score FROM words JOIN passages ON id = words.rowid
       WHERE words MATCH ? ORDER BY score DESC`,
      this.#asIndexed(words)
        .map((word) => `"${word}"`)
        .join(' OR '),
    );
  }

  get(id: number): Passage | undefined {
    const row = this.#database.get<Row>(
      'SELECT id, path, line, text FROM passages WHERE id = ?',
      id,
    );
    return row && this.#opened(row);
  }

  withoutVector(model: string, most: number): Passage[] {
    return this.#database
      .all<Row>(
        'SELECT id, path, line, text FROM passages WHERE model IS NULL OR model < ?1 OR model > ?1 LIMIT ?2',
        model,
        most,
      )
      .map((row) => this.#opened(row));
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
  ): AsyncGenerator<Pick<Passage, 'id' | 'path'> & { vector: Float32Array }> {
    const sql = `SELECT id, path, vector FROM passages WHERE model = ? AND id > ? ORDER BY id LIMIT ${VECTORS_AT_ONCE}`;
    for (let after: number | undefined = 0; after !== undefined; await nextTurn()) {
      const rows: { id: number; path: string; vector: Uint8Array }[] = this.#database.all(
        sql,
        model,
        after,
      );
      for (const { id, path, vector } of rows)
        yield { id, path, vector: new Float32Array(vector.slice().buffer) };
      after = rows.length === VECTORS_AT_ONCE ? rows.at(-1)?.id : undefined;
    }
  }

  /** Where everything is encrypted, the index holds keyed digests, and so knows no stems. */
  #asIndexed(words: string[]): string[] {
    return this.#secrets.encryptsAll
      ? words.map((word) => this.#secrets.keyring.blind(word))
      : words;
  }

  #opened(row: Row): Passage {
    return {
      ...row,
      text:
        typeof row.text === 'string' ? row.text : this.#secrets.open(row.text, row.path).toString(),
    };
  }

  /** What is indexed under one key, or under none, is of no use under another. */
  #stampOf({ hash }: Current): string {
    return this.#asIndexed([hash]).join();
  }

  async #index(file: Current): Promise<void> {
    const database = this.#database;
    const { path } = file;
    const pieces = piecesOf(
      await maskedInTurns(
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
    const name = this.#asIndexed(wordsIn(path.split(/[/\\]/).slice(-2).join(' '))).join(' ');
    for (let from = 0; from < pieces.length; from += AT_ONCE) {
      database.transaction(() => {
        // It may have been forgotten while other calls had their turn.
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

/** Whole lines, ending at an empty one where that is near. A very long line is cut. */
function piecesOf(text: string): Pick<Passage, 'line' | 'text'>[] {
  const pieces: Pick<Passage, 'line' | 'text'>[] = [];
  let open: Pick<Passage, 'line' | 'text'> | undefined;
  for (const [index, line] of linesOf(text).entries()) {
    for (const part of line.match(new RegExp(`[^]{1,${PASSAGE_CHARACTERS}}`, 'gu')) ?? []) {
      if (!open || open.text.length + part.length > PASSAGE_CHARACTERS)
        pieces.push((open = { line: index + 1, text: '' }));
      open.text += part;
    }
    if (open && open.text.length > PASSAGE_CHARACTERS / 2 && !line.trim()) open = undefined;
  }
  return pieces.filter((piece) => piece.text.trim());
}
