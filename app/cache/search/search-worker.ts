import { DatabaseSync } from 'node:sqlite';
import { parentPort } from 'node:worker_threads';
import type { SearchedRow } from './matcher.ts';
import { scan, SELECT_SEARCHED, type ScanRequest } from './scan.ts';

/** One answer takes about this long, so that searches take turns and the write-ahead log can be emptied in between. */
const STEP_MS = 100;

// Open only for the step, so that the service can move or replace the file at any other time.
parentPort?.on('message', ({ path, values, terms }: ScanRequest) => {
  using connection = new DatabaseSync(path, { readOnly: true });
  const statement = connection.prepare(SELECT_SEARCHED);
  const rows = statement.iterate(...values) as Iterable<unknown> as Iterable<SearchedRow>;
  parentPort?.postMessage(scan(rows, terms, STEP_MS));
});
parentPort?.postMessage('ready');
