import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { Clock } from './clock.ts';
import { trimMalloc } from './malloc-trim.ts';

const QUIET_MS = 25_000;
/** Less growth than this is not worth a full collection. */
const WORTH_BYTES = 8 * 1024 * 1024;

/**
 * V8 keeps the heap that a burst of calls has needed for as long as nothing else happens, which in
 * a tray app is most of the time. Call what this returns whenever something does happen.
 */
export function collectGarbageWhenIdle(clock: Clock, release: () => void): () => void {
  let [waiting, stirred, shrunkTo] = [false, false, 0];
  function look(): void {
    waiting = stirred;
    stirred = false;
    if (waiting) clock.after(QUIET_MS, look);
    else if (process.memoryUsage.rss() > shrunkTo + WORTH_BYTES) {
      release();
      setFlagsFromString('--expose-gc');
      const collect = runInNewContext('globalThis.gc') as NodeJS.GCFunction | undefined;
      collect?.({ type: 'major', execution: 'sync', flavor: 'last-resort' });
      trimMalloc();
      shrunkTo = process.memoryUsage.rss();
    }
  }
  return () => {
    stirred = waiting;
    if (!waiting) clock.after(QUIET_MS, look);
    waiting = true;
  };
}
