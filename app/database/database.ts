import { EventEmitter } from 'node:events';
import type { DatabaseSync, SQLInputValue, StatementSync } from 'node:sqlite';
import { messageOf } from '../errors.ts';
import type { Notices } from '../notices.ts';
import { sqliteFault } from './faults.ts';
import { markOutdated, openFile, openMemory, setAside } from './file.ts';

/**
 * SQLite that keeps working. A corrupt file is set aside for a new one, and any other fault moves
 * the work into memory, so a broken cache costs speed only. `replaced` tells whoever holds rows
 * of the old connection to forget them.
 */
export class Database extends EventEmitter<{ replaced: [] }> {
  readonly #notices: Notices;
  readonly #statements = new Map<string, StatementSync>();
  /** Absent while the database is in memory. */
  #path: string | undefined;
  #connection: DatabaseSync;
  #nested = false;

  constructor(path: string | undefined, notices: Notices) {
    super();
    this.#path = path;
    this.#notices = notices;
    try {
      this.#connection = path ? openFile(path) : openMemory();
    } catch (error) {
      this.#connection = this.#replacement(error);
    }
  }

  get<Row>(sql: string, ...values: SQLInputValue[]): Row | undefined {
    return this.#recovering(() => this.#prepare(sql).get(...values) as Row | undefined);
  }

  all<Row>(sql: string, ...values: SQLInputValue[]): Row[] {
    return this.#recovering(() => this.#prepare(sql).all(...values) as Row[]);
  }

  /** Runs a statement, and returns the row id of its last insert. */
  run(sql: string, ...values: SQLInputValue[]): number {
    return this.#recovering(() => Number(this.#prepare(sql).run(...values).lastInsertRowid));
  }

  /** All or nothing. After a fault `work` runs again, on the replacement. */
  transaction<Result>(work: () => Result): Result {
    if (this.#nested) return work();
    return this.#recovering(() => this.#commit(work));
  }

  /** A transaction that has reached the disk when it returns, and so survives a power cut. */
  durably<Result>(work: () => Result): Result {
    return this.#recovering(() => {
      this.#connection.exec('PRAGMA synchronous = FULL');
      const result = this.#commit(work);
      this.#connection.exec('PRAGMA synchronous = NORMAL');
      return result;
    });
  }

  close(): void {
    try {
      this.#connection.close();
    } catch {
      // What was committed is in the write-ahead log, and the next start reads it from there.
    }
  }

  #commit<Result>(work: () => Result): Result {
    this.#prepare('BEGIN').run();
    try {
      const result = work();
      this.#prepare('COMMIT').run();
      return result;
    } finally {
      if (this.#connection.isTransaction) this.#connection.exec('ROLLBACK');
    }
  }

  #prepare(sql: string): StatementSync {
    const statement = this.#statements.get(sql) ?? this.#connection.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }

  #recovering<Result>(work: () => Result): Result {
    if (this.#nested) return work();
    for (let attempt = 0; ; attempt++) {
      this.#nested = true;
      try {
        return work();
      } catch (error) {
        if (!this.#path || !sqliteFault(error)) throw error;
        this.close();
        this.#statements.clear();
        this.#connection = this.#replacement(error, attempt === 0);
      } finally {
        this.#nested = false;
      }
      this.emit('replaced');
    }
  }

  #replacement(error: unknown, tryNewFile = true): DatabaseSync {
    const path = this.#path;
    if (!path) throw error;
    if (tryNewFile && sqliteFault(error) === 'corrupt') {
      try {
        const aside = setAside(path);
        const connection = openFile(path);
        const message = `The database was corrupt, so Larder began a new one. The old one is ${aside}.`;
        this.#notices.raise('database', 'warning', message);
        return connection;
      } catch (second) {
        return this.#replacement(second, false);
      }
    }
    this.#path = undefined;
    const advice = markOutdated(path) ? '' : ' Delete that file before the next start.';
    this.#notices.raise(
      'database',
      'warning',
      `Cannot use ${path}: ${messageOf(error)}. Larder caches in memory until it restarts.${advice}`,
    );
    return openMemory();
  }
}
