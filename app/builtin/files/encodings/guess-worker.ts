import { parentPort } from 'node:worker_threads';
import { guessEncoding } from './guess.ts';

parentPort?.on('message', (lines: string[]) => parentPort?.postMessage(guessEncoding(lines)));
parentPort?.postMessage('ready');
