import { EventEmitter } from 'node:events';
import { lstat } from 'node:fs/promises';
import { pause, type Clock } from '../../../runtime/clock.ts';
import type { Jobs } from '../jobs/jobs.ts';
import type { Library } from '../library.ts';
import type { Roots } from '../roots.ts';
import type { Embeddings } from './embeddings.ts';
import type { Passages } from './passages.ts';
import { LRUCache } from 'lru-cache';

/** Larger files are usually generated, so they are indexed only once a client has read them. */
const MAX_INDEXED_BYTES = 256 * 1024;
const SKIPPED_FOLDERS = ['node_modules', '__pycache__', 'site-packages'];
const START_AFTER_MS = 2000;
/** Work in the background goes on only when no call has been answered for this long. */
const QUIET_MS = 250;

interface Parts {
  clock: Clock;
  library: Library;
  jobs: Jobs;
  passages: Passages;
  embeddings: Embeddings;
  /** Rejects if there are none. */
  roots(): Promise<Roots>;
  maxFiles(): number;
}

/** Puts the roots' files in the search index, so that a search also finds those that no client has read. */
export class Indexer extends EventEmitter<{ change: [] }> {
  /** How many files the present scan has yet to look at. */
  waiting = 0;
  /** The last scan stopped at a limit of the file cache, or of the folder walk. */
  isCutShort = false;
  readonly #parts: Parts;
  /** The ctime of each file that turned out not to be text, so that a scan does not read it again until it changes. */
  readonly #notText = new LRUCache<string, number>({ max: 10_000 });
  /** The files that the last walk of the roots found. */
  #found: Set<string> | undefined;
  #scan: Promise<void> | undefined;
  #cancelStart = () => {};
  #lastCallAt = -Infinity;
  /** Aborted while a search waits for the scan, which then takes no pauses. */
  #skipWait = new AbortController();
  #closed = false;

  constructor(parts: Parts) {
    super();
    this.#parts = parts;
  }

  noteCall(): void {
    this.#lastCallAt = this.#parts.clock.steady();
  }

  /** Whether a file is in the index even if no client has read it. Undefined before the first walk of the roots. */
  covers({ path, bytes }: { path: string; bytes: number }): boolean | undefined {
    return this.#found && this.#found.has(path) && bytes <= MAX_INDEXED_BYTES;
  }

  scanSoon(): void {
    this.#cancelStart();
    this.#cancelStart = this.#parts.clock.after(START_AFTER_MS, () => {
      if (this.#scan) this.scanSoon();
      else void this.#start();
    });
  }

  /** Starts or joins a scan, and passes it to `wait`. Until `wait` resolves, the scan does not pause for other calls. */
  async scanNow(wait: (scan: Promise<void>) => Promise<void>): Promise<void> {
    this.#skipWait.abort();
    await wait(this.#start());
    this.#skipWait = new AbortController();
  }

  close(): void {
    this.#closed = true;
    this.#cancelStart();
  }

  #start(): Promise<void> {
    return (this.#scan ??= this.#indexRoots()
      // There are no roots, or Larder is stopping.
      .catch(() => {})
      .finally(() => {
        this.#scan = undefined;
        this.waiting = 0;
        this.emit('change');
      }));
  }

  async #indexRoots(): Promise<void> {
    const { library, passages, embeddings } = this.#parts;
    const roots = await this.#parts.roots();
    const paths = await this.#filesIn(roots);
    this.#found = new Set(paths);
    const indexed = passages.indexedPaths();
    const wanted = paths.filter((path) => !indexed.has(path));
    this.waiting = wanted.length;
    for (const path of wanted) {
      await this.#untilQuiet();
      if (this.#closed) return;
      const stats = await lstat(path).catch(() => undefined);
      this.waiting--;
      if (!stats?.isFile() || stats.size > MAX_INDEXED_BYTES) continue;
      const { size, ctimeMs } = stats;
      if (this.#notText.get(path) === ctimeMs) continue;
      if (!library.cache.find(path) && !library.cache.hasRoomFor(size)) {
        this.isCutShort = true;
        break;
      }
      const files = await library.refresh(roots, path);
      if (files.length === 0) this.#notText.set(path, ctimeMs);
      await passages.update(files);
    }
    embeddings.fillLocally();
  }

  async #filesIn({ bounds }: Roots): Promise<string[]> {
    const walks = [];
    for (const folder of new Set(bounds.roots)) {
      const most = this.#parts.maxFiles() * 2;
      const input = { folder, pattern: '**', bounds, most, skipped: SKIPPED_FOLDERS };
      walks.push(await this.#parts.jobs.run('walk', input));
    }
    this.isCutShort = walks.some(({ cutShort }) => cutShort);
    return [...new Set(walks.flatMap(({ paths }) => paths))];
  }

  async #untilQuiet(): Promise<void> {
    const { clock } = this.#parts;
    while (!this.#skipWait.signal.aborted && clock.steady() - this.#lastCallAt < QUIET_MS)
      await pause(clock, QUIET_MS, this.#skipWait.signal);
  }
}
