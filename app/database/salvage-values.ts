import type { DatabaseSync } from 'node:sqlite';
import { crc32, inflateRawSync } from 'node:zlib';
import { isJson } from './is-json.ts';
import type { Column } from './row-format.ts';
import type { Survey } from './survey.ts';
import { TreePage } from './tree-page.ts';

/** The one server that has entries in store.db. */
const STORE = '@store';
/** The positions of columns in the table `entries`. */
const [SHELF, TAGS, PROOF, ARGUMENTS] = [2, 14, 15, 16];
/** The flags in a body's `form`, as `cache/entries/body.ts` writes them. */
const [DEFLATED, SEALED] = [1, 2];
const CELLS_PER_PAGE = 65_536;

export interface SalvagedValues {
  saved: number;
  /** Undefined if it cannot be known. */
  lost: number | undefined;
}

/** Copies each stored value that is whole and current, one at a time. */
export function salvageValues(survey: Survey, target: DatabaseSync): SalvagedValues {
  const generation = openGeneration(survey);
  if (!generation) {
    const wasEmpty = survey.isWhole('shelves') || survey.isWhole('open_shelves');
    return { saved: 0, lost: wasEmpty ? 0 : undefined };
  }
  target.prepare('INSERT INTO shelves (id, server) VALUES (?, ?)').run(generation.id, STORE);
  const addEntry = target.prepare(
    `INSERT OR IGNORE INTO entries VALUES (?${', ?'.repeat(ARGUMENTS)})`,
  );
  const addBody = target.prepare('INSERT INTO bodies VALUES (?, ?, ?, ?)');
  const bodyOf = bodiesIn(survey);
  let [seen, saved] = [0, 0];
  for (const [cell] of survey.cells('entries')) {
    const entry = cell.columns();
    if ((entry[SHELF] ?? generation.id) !== generation.id) continue;
    seen++;
    const body = hasWholeLabels(entry) && bodyOf(cell.rowid);
    if (!body || !isWholeBody(body)) continue;
    if (addEntry.run(cell.rowid, ...entry.slice(1)).changes === 0) continue;
    addBody.run(cell.rowid, ...body.slice(1));
    saved++;
  }
  copyTags(survey, target);
  const total = generation.entries ?? (survey.isWhole('entries') ? seen : undefined);
  return { saved, lost: total === undefined ? undefined : Math.max(total, seen) - saved };
}

/**
 * The generation that holds the current values. Clearing the store only ends its generation, and the rows are deleted
 * later. So a value is copied only if the `shelves` table, or its index of open generations, shows that it is current.
 */
function openGeneration(survey: Survey): { id: number; entries?: number } | undefined {
  for (const [cell] of survey.cells('shelves')) {
    const [, server, ended, entries] = cell.columns();
    if (server === STORE && ended === null && typeof entries === 'number')
      return { id: cell.rowid, entries };
  }
  const id = survey.rows('byText').find(([server]) => server === STORE)?.[1];
  return typeof id === 'number' ? { id } : undefined;
}

/** Returns a function that reads an entry's body. Only the place of each body is kept in memory. */
function bodiesIn(survey: Survey): (serial: number) => Column[] | undefined {
  const places = new Map<number, number>();
  for (const [{ rowid, index }, page] of survey.cells('bodies'))
    places.set(rowid, page * CELLS_PER_PAGE + index);
  let page: TreePage | undefined;
  return (serial) => {
    const place = places.get(serial);
    if (place === undefined) return undefined;
    const number = Math.floor(place / CELLS_PER_PAGE);
    if (page?.number !== number) page = new TreePage(survey.pages, number);
    return page.cell(place % CELLS_PER_PAGE)?.columns();
  };
}

/** The key, the version and the validators have no checksum. They are JSON or, if encrypted, base64 after a `!`. */
function hasWholeLabels(entry: Column[]): boolean {
  const args = entry[ARGUMENTS];
  if (typeof args !== 'string') return false;
  return /^![\w+/=]+$/.test(args) || [args, entry[TAGS], entry[PROOF] ?? 'null'].every(isJson);
}

function isWholeBody([, form, checksum, data]: Column[]): boolean {
  if (typeof form !== 'number' || !(data instanceof Uint8Array)) return false;
  // An encrypted body has no checksum, and is verified when it is decrypted. Until then, only zeros show damage.
  if (form >= SEALED) return data.subarray(-8).some((byte) => byte !== 0);
  try {
    return crc32(form === DEFLATED ? inflateRawSync(data) : data) === checksum;
  } catch {
    return false;
  }
}

function copyTags(survey: Survey, target: DatabaseSync): void {
  const add = target.prepare(
    'INSERT OR IGNORE INTO tagged SELECT shelf, ?, serial FROM entries WHERE serial = ?',
  );
  // The table holds (shelf, tag, entry), and its index holds (entry, shelf, tag). Either is enough.
  for (const [first = null, second = null, third = null] of survey.rows('tagged')) {
    if (typeof second === 'string') add.run(second, third);
    else add.run(third, first);
  }
}
