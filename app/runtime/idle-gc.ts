import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { Clock } from './clock.ts';

const QUIET_MS = 25_000;
/** Less growth than this is not worth a full collection. */
const WORTH_BYTES = 8 * 1024 * 1024;

/**
 * Calls `release` once the service has been idle for a while, if its memory has grown since the
 * last time. Call the function that this returns whenever something happens.
 */
export function releaseMemoryWhenIdle(clock: Clock, release: () => void): () => void {
  let isWaiting = false;
  let wasActive = false;
  let residentAfterRelease = 0;
  function check(): void {
    isWaiting = wasActive;
    wasActive = false;
    if (isWaiting) clock.after(QUIET_MS, check);
    else if (process.memoryUsage.rss() > residentAfterRelease + WORTH_BYTES) {
      release();
      residentAfterRelease = process.memoryUsage.rss();
    }
  }
  return () => {
    wasActive = isWaiting;
    if (!isWaiting) clock.after(QUIET_MS, check);
    isWaiting = true;
  };
}

/**
 * An idle process never collects garbage by itself, so V8 would keep the heap that a burst of calls
 * needed. This blocks the thread, so a process with a window must not call it.
 */
export function collectGarbage(): void {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('globalThis.gc') as NodeJS.GCFunction | undefined;
  collect?.({ type: 'major', execution: 'sync', flavor: 'last-resort' });
}
