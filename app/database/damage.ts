import { existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { sqliteFault } from './faults.ts';
import { canShrink } from './auto-vacuum.ts';
import { Pages } from './pages.ts';

export type Damage = 'corrupt' | 'empty' | 'missing';

/** A larger file would delay the start, so only its records are checked. Other damage is found when it is read. */
const CHECKED_WHOLE_UP_TO_BYTES = 4 * 1024 * 1024;
const PAGE_BYTES = 4096;

/**
 * Checks store.db before it is opened for writing. Opening it would hide some damage: SQLite takes an empty file for a
 * new database and deletes its write-ahead log, and copies the log into a corrupt file as it closes.
 */
export function damageOf(path: string): Damage | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats && !stats.isFile()) return undefined;
  if (!stats?.size) {
    const hadOne = existsSync(createdMark(path)) || sizeOf(`${path}-wal`) > 0;
    if (!hadOne) return undefined;
    return stats ? 'empty' : 'missing';
  }
  // The first start creates the tables under a rollback journal. If it crashed, SQLite undoes that and starts over.
  if (sizeOf(`${path}-journal`) > 0) return undefined;
  if (stats.size % PAGE_BYTES !== 0 && hasPartialPage(path, stats.size)) return 'corrupt';
  try {
    using connection = new DatabaseSync(path, { readOnly: true });
    const passes = (check: string) => connection.prepare(`SELECT 1 FROM ${check} = 'ok'`).get();
    // A file that cannot shrink yet is about to be rewritten, which would spread any damage.
    const isSpared = stats.size > CHECKED_WHOLE_UP_TO_BYTES && canShrink(connection);
    const isWhole =
      passes(`pragma_integrity_check('records') WHERE integrity_check`) &&
      (isSpared || passes('pragma_quick_check WHERE quick_check'));
    return isWhole ? undefined : 'corrupt';
  } catch (error) {
    // Any other error will happen again, and be reported, when the file is opened.
    return sqliteFault(error) === 'corrupt' ? 'corrupt' : undefined;
  }
}

/** Records that this home has had a store.db, so that its loss is not taken for a first start. */
export function markCreated(path: string): void {
  try {
    writeFileSync(createdMark(path), '', { flag: 'wx', mode: 0o600 });
  } catch {
    // The mark is there already, or the folder is read-only.
  }
}

/** Marks a home that an earlier release has used. It shows in larder.db, which gets records only after store.db is made. */
export function markIfUsedBefore(path: string): void {
  if (existsSync(createdMark(path))) return;
  try {
    if (sizeOf(path) > 0 || statSync(path, { throwIfNoEntry: false })?.isDirectory()) return;
    using cache = new DatabaseSync(join(dirname(path), 'larder.db'), { readOnly: true });
    if (cache.prepare('SELECT 1 FROM records LIMIT 1').get()) markCreated(path);
  } catch {
    // Without a readable larder.db, this counts as a first start.
  }
}

export function sizeOf(path: string): number {
  return statSync(path, { throwIfNoEntry: false })?.size ?? 0;
}

/** SQLite reads the missing end of a page as zeros, and may not notice. */
function hasPartialPage(path: string, bytes: number): boolean {
  using pages = new Pages(path);
  const last = Math.ceil(bytes / pages.size);
  return last <= pages.count && pages.read(last).length < pages.size;
}

function createdMark(path: string): string {
  return `${path}.created`;
}
