import { DatabaseSync } from 'node:sqlite';
import { parentPort } from 'node:worker_threads';
import type { Query } from './database.ts';

// Open only for the query, so that the service can move or replace the file at any other time.
parentPort?.on('message', ({ path, sql, values }: Query) => {
  using connection = new DatabaseSync(path, { readOnly: true });
  parentPort?.postMessage(connection.prepare(sql).all(...values));
});
parentPort?.postMessage('ready');
