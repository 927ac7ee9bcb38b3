import { parentPort } from 'node:worker_threads';
import { messageOf } from '../../../runtime/errors.ts';
import { compare, diff } from './diff.ts';
import { edit } from './edit.ts';
import { glob } from './glob.ts';
import { grep } from './grep.ts';

/**
 * `walk` is `glob` for the indexer. The separate name gives it its own thread, so a client's `glob` never waits for it.
 */
export const JOBS = { compare, diff, edit, glob, grep, walk: glob };

parentPort?.on('message', ({ name, input }: { name: keyof typeof JOBS; input: never }) => {
  try {
    parentPort?.postMessage({ result: JOBS[name](input) });
  } catch (error) {
    parentPort?.postMessage({ error: messageOf(error) });
  }
});
parentPort?.postMessage('ready');
