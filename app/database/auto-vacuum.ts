import type { DatabaseSync } from 'node:sqlite';

const INCREMENTAL = 2;

export function canShrink(connection: DatabaseSync): boolean {
  return connection.prepare('PRAGMA auto_vacuum').get()?.auto_vacuum === INCREMENTAL;
}

/**
 * Makes SQLite able to shrink the file in small steps. A file made without that setting has to be rewritten once. If
 * that fails, as on a full disk, the file works as before, and the next start tries again.
 */
export function allowShrinking(connection: DatabaseSync): void {
  if (canShrink(connection)) return;
  try {
    connection.exec('PRAGMA auto_vacuum = INCREMENTAL; VACUUM');
  } catch {
    // Damage to the file is dealt with when a query meets it.
  }
}
