import type { DatabaseSync } from 'node:sqlite';
import { Pages } from './pages.ts';
import { salvageRecords, type SalvagedRecords } from './salvage-records.ts';
import { salvageValues, type SalvagedValues } from './salvage-values.ts';
import { checkVersion } from './schema.ts';
import { Survey } from './survey.ts';

export interface Salvaged {
  values: SalvagedValues;
  records: SalvagedRecords;
}

/**
 * Copies what is whole in a damaged store.db and its write-ahead log into an empty database. Damage to the values does
 * not affect the records, nor the reverse. The other tables of the schema are used only in larder.db.
 */
export function salvage(path: string, target: DatabaseSync): Salvaged {
  using pages = new Pages(path);
  checkVersion(pages.version ?? 0);
  const survey = new Survey(pages);
  return { values: salvageValues(survey, target), records: salvageRecords(survey, target) };
}
