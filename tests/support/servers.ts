import { join } from 'node:path';
import { ROOT } from '../../scripts/running-larder.ts';
import { dbhubAt } from '../../scripts/sample-home.ts';

export function notesOnStdio(era = 'legacy', ...quirks) {
  return {
    command: process.execPath,
    args: [join(import.meta.dirname, '../fixtures/notes-stdio.ts'), era, ...quirks],
  };
}

/** The real dbhub, on a SQLite file in that folder. */
export function dbhubOn(path) {
  return dbhubAt(`sqlite://${join(path, 'shop.db')}`, path);
}

export function everythingServer() {
  return {
    command: process.execPath,
    args: [join(ROOT, 'node_modules/@modelcontextprotocol/server-everything/dist/index.js')],
  };
}
