// Times a write's invalidation, on disk and durable, with few and with many entries held.
import { copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { filledCache } from '../support/filled-cache.ts';
import { median } from './measure.ts';

const SIZES = [100, 100_000];
const SCOPES = {
  'one record': ['task:50'],
  'a tag on every entry': ['lists'],
  'the whole server': undefined,
};
const ROUNDS = 15;

const folder = temporaryFolder();
for (const size of SIZES) filledCache(size, join(folder, `${size}.db`)).database.close();

function timeOnce(size, tags) {
  const path = join(folder, 'copy.db');
  copyFileSync(join(folder, `${size}.db`), path);
  const { database, holds, write } = filledCache(0, path);
  // The first durable write would also pay for flushing the copy.
  database.durably(() => database.run("INSERT INTO records VALUES ('bench', 'warm', '1')"));
  database.get('PRAGMA wal_checkpoint(FULL)');
  write(['task:0']);
  const held = holds(50);
  const started = performance.now();
  write(tags);
  const ms = performance.now() - started;
  if (!held || holds(50)) throw new Error('The write did not drop the entry');
  database.close();
  return ms;
}

const table = {};
for (const [name, tags] of Object.entries(SCOPES)) {
  const rounds = Array.from({ length: ROUNDS }, () => SIZES.map((size) => timeOnce(size, tags)));
  const medianOf = (column) => median(rounds.map((round) => round[column]));
  table[name] = Object.fromEntries(
    SIZES.map((size, column) => [`ms with ${size}`, Number(medianOf(column).toFixed(2))]),
  );
}
console.table(table);
rmSync(folder, { recursive: true });
