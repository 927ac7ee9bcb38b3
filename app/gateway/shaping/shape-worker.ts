import { parentPort } from 'node:worker_threads';
import { shape, type Shaping } from './shape.ts';

parentPort?.on('message', (shaping: Shaping) => parentPort?.postMessage(shape(shaping)));
parentPort?.postMessage('ready');
