import { EventEmitter } from 'node:events';
import type { DatabaseSync, SQLInputValue, StatementSync } from 'node:sqlite';
import { messageOf } from '../runtime/errors.ts';
import type { Notices } from '../runtime/notices.ts';
import { Thread, workerBeside } from '../runtime/thread.ts';
import { damageOf, markCreated, markIfUsedBefore } from './damage.ts';
import { sqliteFault } from './faults.ts';
import { markOutdated, openFile, openMemory, setAside } from './file.ts';
import { APPROVALS, noteUnnamedLoss, rescueReports } from './losses.ts';
import { finishRescue, prepareRescue } from './rescue.ts';

export interface Query {
  path: string;
  sql: string;
  values: SQLInputValue[];
}

/**
 * A SQLite connection that recovers from errors. A corrupt file is moved aside and a new one created. After any other
 * SQLite error an in-memory database takes over, so a broken cache costs speed only. The `replaced` event tells
 * listeners to drop any rows that they hold from the old connection.
 *
 * An `irreplaceable` database holds data that cannot be fetched again. When a statement fails for a reason other than
 * corruption, it stays on its file and throws the error. If it is corrupt, what is whole in it goes into the new file.
 *
 * `replaced` also follows a failed transaction. `reconnected` follows only a change to another file, or to memory.
 */
export class Database extends EventEmitter<{ replaced: []; reconnected: []; committed: [] }> {
  /** The error that is keeping changes from reaching the disk, if there is one. */
  fault: string | undefined;
  readonly path: string | undefined;
  readonly #notices: Notices;
  readonly #statements = new Map<string, StatementSync>();
  readonly #irreplaceable: boolean;
  readonly #reader = new Thread<Query, unknown[]>(workerBeside(import.meta.url, 'query-worker'), {
    answerMs: 60_000,
    idleMs: 15_000,
  });
  #onDisk: boolean;
  #connection: DatabaseSync;
  #nested = false;
  #isReconnecting = false;

  constructor(path: string | undefined, notices: Notices, { irreplaceable = false } = {}) {
    super();
    this.path = path;
    this.#notices = notices;
    this.#irreplaceable = irreplaceable;
    this.#onDisk = path !== undefined;
    if (path && irreplaceable) markIfUsedBefore(path);
    this.#connection = this.#open();
    this.#announceRescues();
  }

  get isOpen(): boolean {
    return this.#connection.isOpen;
  }

  get onDisk(): boolean {
    return this.#onDisk;
  }

  /** Tries to use the file again after an error. Afterwards `fault` is undefined if that worked. */
  reopen(): void {
    if (!this.path) return;
    if (this.#onDisk) {
      if (this.ifPossible(() => this.touch()) !== undefined) this.#clearFault();
      return;
    }
    // The file missed every invalidation while the cache was in memory, so none of its entries may be served.
    if (!this.#irreplaceable && !markOutdated(this.path)) return;
    this.#clearFault();
    this.close();
    this.#onDisk = true;
    this.#connection = this.#open();
    this.#reconnected();
  }

  /** Makes a change that means nothing. Inside `durably`, that brings all earlier commits to the disk. */
  touch(): number {
    return this.run(`INSERT OR REPLACE INTO records VALUES ('trial', 'write', random())`);
  }

  get<Row>(sql: string, ...values: SQLInputValue[]): Row | undefined {
    return this.#recovering(() => this.#prepare(sql).get(...values) as Row | undefined);
  }

  all<Row>(sql: string, ...values: SQLInputValue[]): Row[] {
    return this.#recovering(() => this.#prepare(sql).all(...values) as Row[]);
  }

  /**
   * Like `all`, but on a worker thread, so that a query over many rows does not block calls. If the worker fails, the
   * query runs again on the main thread, where the usual error recovery applies.
   */
  async allOnThread<Row>(sql: string, ...values: SQLInputValue[]): Promise<Row[]> {
    const path = this.#onDisk && this.path;
    const rows = path && (await this.#reader.ask({ path, sql, values }).catch(() => undefined));
    return rows ? (rows as Row[]) : this.all<Row>(sql, ...values);
  }

  /** Runs a statement, and returns the row id of its last insert. */
  run(sql: string, ...values: SQLInputValue[]): number {
    return this.#recovering(() => Number(this.#prepare(sql).run(...values).lastInsertRowid));
  }

  /** Runs `work` atomically. If an error makes the connection be replaced, `work` runs again on the new connection. */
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
      if (this.#onDisk && this.fault) this.#clearFault();
      return result;
    });
  }

  /** A best-effort transaction, for work such as a sweep. Returns undefined if a SQLite error prevents it. */
  ifPossible<Result>(work: () => Result): Result | undefined {
    try {
      return this.transaction(work);
    } catch (error) {
      if (this.#nested || !sqliteFault(error)) throw error;
      return undefined;
    }
  }

  close(): void {
    // The folder may have been read-only when the cache moved into memory, and be writable by now.
    if (this.path && !this.#onDisk && !this.#irreplaceable) markOutdated(this.path);
    this.#reader.close();
    this.#statements.clear();
    try {
      this.#connection.close();
    } catch {
      // What was committed is in the write-ahead log, and the next start reads it from there.
    }
  }

  get #topic(): string {
    return this.#irreplaceable ? 'store' : 'database';
  }

  #clearFault(): void {
    this.fault = undefined;
    this.#notices.withdraw(this.#topic);
  }

  #open(): DatabaseSync {
    const { path } = this;
    if (!path) return openMemory();
    try {
      if (!this.#irreplaceable) return openFile(path);
      finishRescue(path);
      const damage = damageOf(path);
      if (damage) prepareRescue(path, damage, false);
      finishRescue(path);
      const connection = openFile(path);
      markCreated(path);
      return connection;
    } catch (error) {
      return this.#replacement(error);
    }
  }

  #reconnected(): void {
    this.#isReconnecting = true;
    try {
      this.emit('replaced');
      this.#announceRescues();
      this.emit('reconnected');
    } finally {
      this.#isReconnecting = false;
    }
  }

  #announceRescues(): void {
    if (!this.#irreplaceable) return;
    const reports = [...rescueReports(this).all().values()];
    if (reports.length > 0) this.#notices.raise(this.#topic, 'warning', reports.join(' '));
  }

  #commit<Result>(work: () => Result): Result {
    this.#prepare('BEGIN').run();
    try {
      const result = work();
      this.#prepare('COMMIT').run();
      this.emit('committed');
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
        if (!this.#onDisk || !sqliteFault(error)) throw error;
        if (this.#irreplaceable && sqliteFault(error) !== 'corrupt') {
          this.fault = messageOf(error);
          this.#notices.raise(
            this.#topic,
            'error',
            `Cannot save to ${this.path}: ${this.fault}. New values are refused.`,
          );
          // The transaction was rolled back, so listeners must drop the rows that they have cached in memory.
          this.emit('replaced');
          throw error;
        }
        // If a file that was just created is corrupt too, another would fare no better.
        this.#connection = this.#replacement(error, attempt === 0 && !this.#isReconnecting, true);
      } finally {
        this.#nested = false;
      }
      this.#reconnected();
    }
  }

  /** `isOpen` says that the error came from a statement, so that there is a connection to close. */
  #replacement(error: unknown, tryNewFile = true, isOpen = false): DatabaseSync {
    const path = this.path;
    if (!path) throw error;
    const close = () => isOpen && this.isOpen && this.close();
    if (tryNewFile && sqliteFault(error) === 'corrupt') {
      try {
        if (!this.#irreplaceable) {
          close();
          return this.#newCache(path);
        }
        prepareRescue(path, 'corrupt', isOpen);
        // Closing would copy the write-ahead log into the damaged file, unless that file has been moved. Windows
        // cannot move a file that is open.
        if (process.platform === 'win32') close();
        finishRescue(path);
        close();
        return openFile(path);
      } catch (second) {
        return this.#replacement(second, false, isOpen);
      }
    }
    close();
    return this.#standIn(path, error);
  }

  #newCache(path: string): DatabaseSync {
    const aside = setAside(path);
    const connection = openFile(path);
    const message = `The database was corrupt, so Larder began a new one. The old one is ${aside}.`;
    this.#notices.raise(this.#topic, 'warning', message);
    return connection;
  }

  /** An in-memory database, for as long as the file cannot be used. */
  #standIn(path: string, error: unknown): DatabaseSync {
    this.#onDisk = false;
    this.fault = messageOf(error);
    const effect = this.#irreplaceable
      ? 'Until it is reopened, no value can be stored or retrieved, and servers with holdChanges have their tools held.'
      : `Larder caches in memory until it is reopened.${markOutdated(path) ? '' : ' Delete that file before the next start.'}`;
    this.#notices.raise(this.#topic, 'warning', `Cannot use ${path}: ${this.fault}. ${effect}`);
    const connection = openMemory();
    if (this.#irreplaceable) noteUnnamedLoss(connection, APPROVALS);
    return connection;
  }
}
