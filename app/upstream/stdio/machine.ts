import { existsSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { LocalLaunch } from '../../config/launch.ts';
import { expandTilde } from '../../home/folder.ts';
import type { Machine } from '../../protocol/backend.ts';
import type { JsonObject } from '../../text/json.ts';

const DATABASE = /\.(db3?|sqlite3?|duckdb)$/i;
const DATA_FILE = /\.(jsonl?|ndjson|csv|tsv|xlsx?|parquet)$/i;
/** What may come before a path: `--db=`, `sqlite://`. */
const PREFIX = /^(--?[\w-]+=)?((sqlite3?|duckdb|file):(\/\/)?)?/i;
/** Matches logs, caches and credentials: files that a server writes or signs in with, and that are not its data. */
const NOT_DATA = /(^|[^a-z])(logs?|tokens?|credentials?|cache)([^a-z][^/\\]*)?$/i;

export function machineOf({ cwd, args, env }: LocalLaunch): Machine {
  const paths = [...args, ...Object.values(env)]
    .map((word) => word.replace(PREFIX, ''))
    .filter((word) => word && !/^\w+:\/\/|^\\\\|\0/.test(word))
    .map((word) => resolve(cwd, expandTilde(word)));
  const dataFiles = paths
    .filter((path) => !NOT_DATA.test(path))
    // SQLite commits to the write-ahead log, and leaves the database's own file as it was.
    .flatMap((path) =>
      DATABASE.test(path) ? [path, `${path}-wal`] : DATA_FILE.test(path) ? path : [],
    );
  const folders = args
    .map((arg) => resolve(cwd, expandTilde(arg)))
    .filter((path) => existsSync(`${path}${sep}.`));
  return { folders: [...new Set([cwd, ...folders])], dataFiles: [...new Set(dataFiles)] };
}

/** Adds the client's roots to the folders against which the server may resolve a relative path. */
export function withRoots(
  machine: Machine | undefined,
  roots: JsonObject[] | undefined,
): Machine | undefined {
  if (!machine || !roots) return machine;
  const folders = roots.flatMap(({ uri }) => {
    try {
      return fileURLToPath(String(uri));
    } catch {
      return [];
    }
  });
  return { ...machine, folders: [...new Set([...machine.folders, ...folders])] };
}
