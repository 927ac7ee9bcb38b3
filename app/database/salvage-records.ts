import type { DatabaseSync } from 'node:sqlite';
import { isJson } from './is-json.ts';
import { DAMAGED } from './records.ts';
import type { Survey } from './survey.ts';

export interface SalvagedRecords {
  /** By collection, the names of the records that were copied. */
  saved: Map<string, string[]>;
  /** By collection, the names of the records that are known to be lost. */
  lost: Map<string, string[]>;
  /** False if more records may be lost, whose names are lost too. */
  areAllNamed: boolean;
}

/** Copies each record that is whole. A lost one whose name is known is written as damaged, so that its owner can tell. */
export function salvageRecords(survey: Survey, target: DatabaseSync): SalvagedRecords {
  const add = target.prepare('INSERT OR IGNORE INTO records VALUES (?, ?, ?)');
  const [saved, lost] = [new Map<string, string[]>(), new Map<string, string[]>()];
  function copy(collection: unknown, name: unknown, value: string): void {
    if (typeof collection !== 'string' || typeof name !== 'string') return;
    if (add.run(collection, name, value).changes === 0) return;
    const names = value === DAMAGED ? lost : saved;
    names.set(collection, [...(names.get(collection) ?? []), name]);
  }

  let areRowsNamed = true;
  for (const [cell] of survey.cells('records')) {
    const [collection, name, value] = cell.columns();
    if (typeof name !== 'string' || name.includes('\0')) areRowsNamed = false;
    else copy(collection, name, isJson(value) ? value : DAMAGED);
  }
  let areKeysNamed = true;
  for (const [cell] of survey.cells('recordNames')) {
    const [collection, name] = cell.columns();
    if (typeof name !== 'string' || name.includes('\0')) areKeysNamed = false;
    else copy(collection, name, DAMAGED);
  }
  const areAllNamed =
    (areRowsNamed && survey.isWhole('records')) ||
    (areKeysNamed && survey.isWhole('sqlite_autoindex_records_1'));
  return { saved, lost, areAllNamed };
}
