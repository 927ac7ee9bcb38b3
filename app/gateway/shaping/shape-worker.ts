import { parentPort } from 'node:worker_threads';
import { Refusal } from '../../runtime/errors.ts';
import { JOBS, type Answer, type Job } from './jobs.ts';

parentPort?.on('message', ({ name, input }: Job) => {
  let answer: Answer;
  try {
    answer = { output: JOBS[name](input as never) };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    answer = { refusal: error.message };
  }
  parentPort?.postMessage(answer);
});
parentPort?.postMessage('ready');
