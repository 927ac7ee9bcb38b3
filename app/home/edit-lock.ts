import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { sqliteFault } from '../database/faults.ts';
import { Refusal } from '../runtime/errors.ts';

/** Each holder needs the lock for milliseconds, so only a process that has been suspended makes anyone wait this long. */
const PATIENCE_MS = 20_000;

const heldHomes = new Set<string>();

/**
 * Runs `work` while no other Larder process edits this home's files: config.json, the credentials, the key and the list
 * of backups. Read the file inside `work`, so that another process's change is never overwritten. Calls may be nested.
 */
export function withEditLock<Result>(home: string, work: () => Result): Result {
  if (heldHomes.has(home)) return work();
  using _lock = take(join(home, 'edit.lock'));
  heldHomes.add(home);
  try {
    return work();
  } finally {
    heldHomes.delete(home);
  }
}

/** The system's file lock, taken through SQLite, which ends with its process. */
function take(path: string): DatabaseSync | undefined {
  let file: DatabaseSync | undefined;
  try {
    file = new DatabaseSync(path, { timeout: PATIENCE_MS });
    file.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return file;
  } catch (error) {
    file?.close();
    if (sqliteFault(error) === 'busy')
      throw new Refusal('conflict', `Nothing was saved, as another Larder process holds ${path}`);
    if (sqliteFault(error) === 'corrupt') {
      // Only the lock matters, so whatever was written into the file can go.
      writeFileSync(path, '');
      return take(path);
    }
    // The home is read-only or full. The edit goes ahead, and reports that cause if it fails too.
    return undefined;
  }
}
