import { unwatchFile, watch, watchFile, type FSWatcher } from 'node:fs';
import { codeOf } from '../runtime/errors.ts';

/** Lets an editor finish saving. */
const SETTLE_MS = 100;
/**
 * `fs.watch` misses changes in a network folder and retargeted symlinks, so the file is also polled. The interval is
 * long, because frequent polling would use CPU while idle.
 */
const POLL_MS = 3000;
const MISSING_MS = 500;

/** Calls `changed` whenever the file may have changed, also if an editor has replaced it. Returns the way to stop. */
export function followFile(path: string, changed: () => void): () => void {
  let watcher: FSWatcher | undefined;
  let timer: NodeJS.Timeout | undefined;

  function lookIn(ms: number): void {
    clearTimeout(timer);
    timer = setTimeout(() => arm() && changed(), ms).unref();
  }
  const onFileEvent = () => lookIn(SETTLE_MS);

  /** Restarts the watcher, and returns whether the file exists. */
  function arm(): boolean {
    watcher?.close();
    try {
      watcher = watch(path, { persistent: false }, onFileEvent).on('error', () => {});
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') return true;
      lookIn(MISSING_MS);
      return false;
    }
    return true;
  }

  watchFile(path, { interval: POLL_MS, persistent: false }, onFileEvent);
  arm();
  return () => {
    clearTimeout(timer);
    watcher?.close();
    unwatchFile(path, onFileEvent);
  };
}
