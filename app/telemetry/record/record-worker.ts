import { parentPort } from 'node:worker_threads';
import { RecordStore, type Question } from './store.ts';

const store = new RecordStore();
parentPort?.on('message', (question: Question) => parentPort?.postMessage(store.answer(question)));
parentPort?.postMessage('ready');
