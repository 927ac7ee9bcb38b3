import { DatabaseSync, type SQLInputValue } from 'node:sqlite';

/** How many serials in a row may be unreadable before the rest is given up. */
const MAX_GAP = 100_000;

type Row = Record<string, SQLInputValue>;

/** Copies the entries that can still be read from a corrupt file into an empty database. Returns how many. */
export function salvage(path: string, target: DatabaseSync): number {
  let saved = 0;
  const insert = (table: string, row: Row) =>
    target
      .prepare(
        `INSERT INTO ${table} (${Object.keys(row).join()}) VALUES (${Object.keys(row).fill('?').join()})`,
      )
      .run(...Object.values(row));
  target.exec('BEGIN');
  try {
    using source = new DatabaseSync(path, { readOnly: true });
    for (const generation of source.prepare('SELECT id, server, ended FROM shelves').all())
      insert('shelves', generation);
    const next = source.prepare('SELECT * FROM entries WHERE serial > ? ORDER BY serial LIMIT 1');
    const bodyOf = source.prepare('SELECT * FROM bodies WHERE entry = ?');
    for (let [after, gap] = [0, 0]; gap < MAX_GAP;) {
      try {
        const entry = next.get(after++);
        if (!entry) break;
        after = Math.max(after, Number(entry.serial));
        const body = bodyOf.get(after);
        if (!body) continue;
        insert('entries', entry);
        insert('bodies', body);
        [saved, gap] = [saved + 1, 0];
      } catch {
        gap++;
      }
    }
  } catch {
    // The file is too damaged even to read its tables.
  }
  target.exec('COMMIT');
  return saved;
}
