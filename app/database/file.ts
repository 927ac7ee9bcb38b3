import { closeSync, existsSync, openSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { DatabaseSync } from 'node:sqlite';
import { migrate } from './schema.ts';

const COMPANIONS = ['', '-wal', '-shm'];

export function openMemory(): DatabaseSync {
  const connection = new DatabaseSync(':memory:');
  migrate(connection);
  return connection;
}

export function openFile(path: string): DatabaseSync {
  // Entries are private, so create the file with mode 0600. SQLite gives the -wal and -shm files the same mode.
  closeSync(openSync(path, 'a', 0o600));
  const connection = new DatabaseSync(path);
  try {
    migrate(connection);
    connection.exec('PRAGMA journal_mode = WAL');
    if (existsSync(outdatedMark(path))) {
      connection.exec(`UPDATE shelves SET ended = '{"code":"damaged"}' WHERE ended IS NULL`);
      connection.exec(`DELETE FROM records WHERE collection = 'write-marks'`);
      rmSync(outdatedMark(path));
    }
    connection.exec('PRAGMA synchronous = NORMAL');
    // What is deleted, or encrypted later, must not linger in free pages.
    connection.exec('PRAGMA secure_delete = ON');
    return connection;
  } catch (error) {
    connection.close();
    throw error;
  }
}

/**
 * Moves a corrupt database out of the way, and returns its new path. This overwrites a corrupt file that was set aside
 * earlier, unless `keepsAll` is set, in which case the new name is numbered.
 */
export function setAside(path: string, keepsAll: boolean): string {
  let target = `${path}.corrupt`;
  for (let number = 2; keepsAll && existsSync(target); number++)
    target = `${path}.corrupt-${number}`;
  for (const suffix of COMPANIONS) {
    rmSync(target + suffix, { force: true });
    if (existsSync(path + suffix)) renameSync(path + suffix, target + suffix);
  }
  return target;
}

/**
 * Creates a marker file to record that the database will miss invalidations from here on, so that the next start serves
 * none of its entries. If that fails, deletes the database instead. Returns false if both fail.
 */
export function markOutdated(path: string): boolean {
  try {
    writeFileSync(outdatedMark(path), '', { flush: true });
  } catch {
    try {
      for (const suffix of COMPANIONS) rmSync(path + suffix, { force: true });
    } catch {
      return false;
    }
  }
  return true;
}

function outdatedMark(path: string): string {
  return `${path}.outdated`;
}
