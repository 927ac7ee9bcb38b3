import { parentPort } from 'node:worker_threads';
import { init } from '@guanmingchiu/sqlparser-ts';
import { analyse } from '../../policy/sql/analyse.ts';
import type { SqlQuestion } from '../../policy/sql/statement.ts';

await init();
// Errors are deliberately not caught. A stack overflow corrupts the parser's memory, so the thread has to end.
parentPort?.on('message', (question: SqlQuestion) => parentPort?.postMessage(analyse(question)));
parentPort?.postMessage('ready');
