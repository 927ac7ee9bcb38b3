import { mkdirSync, mkdtempSync, realpathSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import type { ServerDocument } from '../app/config/schema.ts';
import { ROOT } from './running-larder.ts';

export function temporaryFolder(): string {
  return realpathSync(mkdtempSync(join(tmpdir(), 'larder-')));
}

function referenceServer(name: string): string {
  return join(ROOT, 'node_modules/@modelcontextprotocol', name, 'dist/index.js');
}

export function memoryServer(folder: string): ServerDocument {
  return {
    command: process.execPath,
    args: [referenceServer('server-memory')],
    env: { MEMORY_FILE_PATH: join(folder, 'memory.jsonl') },
  };
}

export function filesystemServer(folder: string): ServerDocument {
  return { command: process.execPath, args: [referenceServer('server-filesystem'), folder] };
}

export function dbhubAt(dsn: string, cwd: string): ServerDocument {
  const script = join(ROOT, 'node_modules/@bytebase/dbhub/dist/index.js');
  return { command: process.execPath, args: [script, '--transport', 'stdio', '--dsn', dsn], cwd };
}

/** The real dbhub, on a new SQLite file in that folder with a table of 60 orders. */
export function sampleShop(folder: string): ServerDocument {
  const path = join(folder, 'shop.db');
  using database = new DatabaseSync(path);
  database.exec(`
    CREATE TABLE orders AS
    WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 60)
    SELECT 1000 + n AS id, date('2026-01-01', n || ' days') AS ordered_on,
      json_extract('["honey", "flour", "salt", "olive oil"]', '$[' || (n % 4) || ']') AS product,
      1 + n % 7 AS quantity, 250 + n * 35 AS total_cents, 'EUR' AS currency,
      iif(n % 9, 'shipped', 'open') AS status
    FROM numbers`);
  return dbhubAt(`sqlite://${path}`, folder);
}

/** A temporary home with the real memory and filesystem servers, the latter over `files`, and perhaps `sampleShop`. */
export function sampleHome({ withShop = false } = {}): { home: string; files: string } {
  const home = temporaryFolder();
  const files = join(home, 'files');
  mkdirSync(files);
  writeFileSync(join(files, 'shopping.txt'), 'flour\nhoney\n');
  const mcpServers = {
    memory: memoryServer(home),
    filesystem: filesystemServer(files),
    ...(withShop && { shop: sampleShop(home) }),
  };
  writeFileSync(
    join(home, 'config.json'),
    JSON.stringify({ version: 1, mcpServers }, undefined, 2),
  );
  return { home, files };
}

/** Makes some folders in `files`, and gives each with the name of the one file in it. */
export function sampleFolders(files: string): [folder: string, name: string][] {
  return ['bread', 'soup', 'jam', 'pickles'].map((dish) => {
    const folder = join(files, dish);
    mkdirSync(folder);
    writeFileSync(join(folder, `${dish}.md`), `How to make ${dish}\n`);
    return [folder, `${dish}.md`];
  });
}
