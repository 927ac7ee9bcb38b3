import { hash } from 'node:crypto';
import {
  closeSync,
  existsSync,
  lstatSync,
  openSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { allowShrinking } from './auto-vacuum.ts';
import { migrate } from './schema.ts';

/** The suffixes of a database's files. The main file is last, so that it is there until a move has finished. */
const COMPANIONS = ['-journal', '-wal', '-shm', ''];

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
    allowShrinking(connection);
    connection.exec('PRAGMA journal_mode = WAL');
    const marks = [outdatedMark(path)].filter((mark) => existsSync(mark));
    // Another user's file in the temporary folder could not be removed, and says nothing about this database.
    if (isOwnFile(fallbackMark(path))) marks.push(fallbackMark(path));
    if (marks.length > 0) {
      connection.exec(`UPDATE shelves SET ended = '{"code":"damaged"}' WHERE ended IS NULL`);
      connection.exec(`DELETE FROM records WHERE collection = 'write-marks'`);
      for (const mark of marks) rmSync(mark);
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

/** Moves a corrupt cache out of the way, over any that was set aside earlier, and returns its new path. */
export function setAside(path: string): string {
  const target = `${path}.corrupt`;
  removeDatabase(target);
  moveDatabase(path, target);
  return target;
}

export function moveDatabase(path: string, target: string): void {
  for (const suffix of COMPANIONS)
    if (existsSync(path + suffix)) renameSync(path + suffix, target + suffix);
}

export function removeDatabase(path: string): void {
  // The main file goes first. If it outlasted its log, it would open without its latest changes.
  for (const suffix of COMPANIONS.toReversed()) rmSync(path + suffix, { force: true });
}

/**
 * Creates a marker file to record that the database will miss invalidations from here on, so that the next start serves
 * none of its entries. If that fails, deletes the database instead. If both fail, as in a read-only folder, leaves the
 * marker in the system's temporary folder, and returns false, because a reboot may empty that folder.
 */
export function markOutdated(path: string): boolean {
  try {
    writeFileSync(outdatedMark(path), '', { flush: true });
  } catch {
    try {
      removeDatabase(path);
    } catch {
      leaveFallbackMark(path);
      return false;
    }
  }
  return true;
}

function leaveFallbackMark(path: string): void {
  try {
    // Other users share this folder, so never follow a link that is already there.
    writeFileSync(fallbackMark(path), '', { flag: 'wx', flush: true });
  } catch {
    // The marker is there already, or nothing can be written anywhere.
  }
}

function fallbackMark(path: string): string {
  return join(tmpdir(), `larder-${hash('sha256', resolve(path)).slice(0, 32)}.outdated`);
}

function isOwnFile(path: string): boolean {
  return existsSync(path) && (!process.getuid || lstatSync(path).uid === process.getuid());
}

function outdatedMark(path: string): string {
  return `${path}.outdated`;
}
