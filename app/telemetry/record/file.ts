import { closeSync, existsSync, openSync } from 'node:fs';
import { DatabaseSync, type SQLInputValue, type StatementSync } from 'node:sqlite';

const VERSION = 1;

const SCHEMA = `
  PRAGMA auto_vacuum = INCREMENTAL;
  BEGIN;
  -- 'brief' has the arguments and the error as a list shows them, and 'body' the whole exchange, compressed. Both are
  -- encrypted if 'sealed' is set. 'sensitive' says that a secret was found in it.
  CREATE TABLE exchanges (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    sealed INTEGER NOT NULL,
    sensitive INTEGER NOT NULL,
    brief BLOB NOT NULL,
    body BLOB NOT NULL
  );

  -- 'facts' is JSON with the rest of the call, and is encrypted if 'sealed' is set.
  CREATE TABLE calls (
    serial INTEGER PRIMARY KEY,
    id TEXT NOT NULL,
    at INTEGER NOT NULL,
    session TEXT,
    server TEXT NOT NULL,
    tool TEXT NOT NULL,
    status TEXT NOT NULL,
    reason TEXT,
    failed INTEGER NOT NULL,
    key INTEGER NOT NULL,
    is_hot INTEGER NOT NULL,
    duration_ms REAL NOT NULL,
    saved_ms REAL NOT NULL,
    tokens INTEGER,
    whole_tokens INTEGER,
    exchange INTEGER NOT NULL,
    sealed INTEGER NOT NULL,
    facts BLOB NOT NULL
  );
  CREATE INDEX calls_by_id ON calls (id);
  CREATE INDEX calls_by_exchange ON calls (exchange);
  CREATE INDEX calls_by_time ON calls (at, is_hot, key, status, saved_ms);

  -- Which exchanges have which runs of three characters in their masked text. It holds no text and no positions.
  CREATE VIRTUAL TABLE trigrams USING fts5 (
    text, content = '', contentless_delete = 1, detail = none, tokenize = 'trigram case_sensitive 1'
  );
  CREATE VIRTUAL TABLE trigram_list USING fts5vocab (trigrams, row);
  -- The exchanges that must not be in that index. A search reads each of them.
  CREATE TABLE unindexed (exchange INTEGER PRIMARY KEY);

  CREATE TRIGGER call_removed AFTER DELETE ON calls
  WHEN NOT EXISTS (SELECT 1 FROM calls WHERE exchange = old.exchange) BEGIN
    DELETE FROM exchanges WHERE id = old.exchange;
    DELETE FROM trigrams WHERE rowid = old.exchange;
    DELETE FROM unindexed WHERE exchange = old.exchange;
  END;

  -- A digest of the settings that say what is sensitive. The exchanges up to 'stale_up_to' were written under others.
  CREATE TABLE privacy (settings TEXT NOT NULL, stale_up_to INTEGER NOT NULL);
  INSERT INTO privacy VALUES ('', 0);
  PRAGMA user_version = ${VERSION};
  COMMIT;
`;

/** calls.db. Only one thread at a time has it open. */
export class RecordFile {
  readonly #connection: DatabaseSync;
  readonly #statements = new Map<string, StatementSync>();

  constructor(path: string) {
    closeSync(openSync(path, 'a', 0o600));
    this.#connection = new DatabaseSync(path, { timeout: 1000 });
    try {
      const version = this.number('PRAGMA user_version');
      if (version > VERSION) throw new Error(`a newer Larder wrote it (format ${version})`);
      if (version === 0) this.exec(SCHEMA);
      this.exec(
        'PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON',
      );
    } catch (error) {
      this.close();
      throw error;
    }
  }

  exec(sql: string): void {
    this.#connection.exec(sql);
  }

  /** Returns the row id of its last insert. */
  run(sql: string, ...values: SQLInputValue[]): number {
    return Number(this.#prepare(sql).run(...values).lastInsertRowid);
  }

  all<Row>(sql: string, ...values: SQLInputValue[]): Row[] {
    return this.#prepare(sql).all(...values) as Row[];
  }

  /** Reads rows only as they are needed. */
  each<Row>(sql: string, ...values: SQLInputValue[]): Iterable<Row> {
    return this.#prepare(sql).iterate(...values) as Iterable<Row>;
  }

  /** The first column of the first row, or 0. */
  number(sql: string, ...values: SQLInputValue[]): number {
    return Number(Object.values(this.#prepare(sql).get(...values) ?? {})[0] ?? 0);
  }

  transaction<Result>(work: () => Result): Result {
    this.exec('BEGIN');
    try {
      const result = work();
      this.exec('COMMIT');
      return result;
    } finally {
      if (this.#connection.isTransaction) this.exec('ROLLBACK');
    }
  }

  get usedBytes(): number {
    const pages = this.number('PRAGMA page_count') - this.number('PRAGMA freelist_count');
    return pages * this.number('PRAGMA page_size');
  }

  close(): void {
    this.#connection.close();
  }

  #prepare(sql: string): StatementSync {
    const statement = this.#statements.get(sql) ?? this.#connection.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }
}

/** The serial of the last call in the file, or 0. A file that cannot be read is dealt with when it is next written. */
export function lastSerialIn(path: string): number {
  try {
    if (!existsSync(path)) return 0;
    using connection = new DatabaseSync(path);
    return Number(connection.prepare('SELECT max(serial) AS last FROM calls').get()?.last);
  } catch {
    return 0;
  }
}
