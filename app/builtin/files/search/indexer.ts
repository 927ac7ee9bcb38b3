import { EventEmitter } from 'node:events';
import { lstat } from 'node:fs/promises';
import { LRUCache } from 'lru-cache';
import { nextTurns, type Clock } from '../../../runtime/clock.ts';
import type { Jobs } from '../jobs/jobs.ts';
import type { Library } from '../library.ts';
import type { Roots } from '../roots.ts';
import type { Embeddings } from './embeddings.ts';
import type { Idle } from './idle.ts';
import type { Passages } from './passages.ts';
import { RootFiles } from './root-files.ts';

/** Larger files are usually generated, so they are indexed only once a client has read them. */
const MAX_INDEXED_BYTES = 256 * 1024;
const START_AFTER_MS = 2000;
/** A search waits this long for new and changed files to be indexed. The work goes on without it. */
const WAIT_MS = 3000;
/** Some changes are never reported, as on a network drive. So all files are checked after a search, at most this often. */
const RECHECK_EVERY_MS = 30_000;

interface Parts {
  clock: Clock;
  idle: Idle;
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
  readonly #parts: Parts;
  readonly #rootFiles: RootFiles;
  /** The files that were too large or not text, and have not been reported as changed since. */
  readonly #leftOut = new Set<string>();
  /** The ctime of each file that turned out not to be text, so that a scan does not read it again until it changes. */
  readonly #notText = new LRUCache<string, number>({ max: 10_000 });
  #scan: Promise<void> | undefined;
  #cancelStart = () => {};
  #cacheHasChanged = false;
  #cacheIsFull = false;
  #checkedAllAt = -Infinity;
  #closed = false;

  constructor(parts: Parts) {
    super();
    this.#parts = parts;
    this.#rootFiles = new RootFiles(parts);
  }

  /** The last scan stopped at a limit of the file cache, or of the folder walk. */
  get isCutShort(): boolean {
    return this.#cacheIsFull || this.#rootFiles.isCutShort;
  }

  /** Call when the file cache has gained or lost a text. */
  noteCacheChange(): void {
    this.#cacheHasChanged = true;
  }

  /** Whether a file is in the index even if no client has read it. Undefined before the first walk of the roots. */
  covers({ path, bytes }: { path: string; bytes: number }): boolean | undefined {
    const { paths } = this.#rootFiles;
    return paths && paths.has(path) && bytes <= MAX_INDEXED_BYTES;
  }

  /** Schedules a scan that looks at every file. */
  scanSoon(): void {
    this.stop();
    this.#cancelStart = this.#parts.clock.after(START_AFTER_MS, () => void this.#scanAgain());
  }

  /** Indexes what has changed, for a search. If nothing has, it does not touch the disk. */
  async catchUp(roots: Roots): Promise<void> {
    const { clock, idle } = this.#parts;
    // Receive the reports of changes that were made just before the search.
    await nextTurns();
    if (this.#scan || this.#cacheHasChanged || !this.#rootFiles.isCurrent(roots))
      await idle.hurry(this.#scanAgain(), WAIT_MS);
    if (!this.#scan && clock.steady() - this.#checkedAllAt >= RECHECK_EVERY_MS) this.#recheckSoon();
  }

  /** Stops watching the roots and ends the present scan. A search starts both again. */
  stop(): void {
    this.#cancelStart();
    this.#rootFiles.stop();
  }

  close(): void {
    this.#closed = true;
    this.stop();
  }

  /** A scan that is under way may have begun before the latest change, so this waits for it and runs another. */
  async #scanAgain(): Promise<void> {
    await this.#scan;
    if (this.#closed) return;
    await (this.#scan ??= this.#indexRoots()
      // There are no roots, or Larder is stopping.
      .catch(() => {})
      .finally(() => {
        this.#scan = undefined;
        this.waiting = 0;
        this.emit('change');
      }));
  }

  #recheckSoon(): void {
    const { clock, idle } = this.#parts;
    const recheck = async () => {
      await idle.wait();
      if (this.#closed) return;
      await this.#rootFiles.checkAll(await this.#parts.roots());
      this.#leftOut.clear();
      await this.#scanAgain();
    };
    this.#checkedAllAt = clock.steady();
    this.#cancelStart();
    this.#cancelStart = clock.after(START_AFTER_MS, () => void recheck().catch(() => {}));
  }

  async #indexRoots(): Promise<void> {
    const { clock, idle, passages, embeddings } = this.#parts;
    const roots = await this.#parts.roots();
    const changed = await this.#rootFiles.update(roots);
    for (const path of changed ?? this.#leftOut) this.#leftOut.delete(path);
    if (!changed) this.#checkedAllAt = clock.steady();

    this.#cacheHasChanged = false;
    const { indexed, outdated } = await passages.takeStock();
    const found = this.#rootFiles.paths?.difference(indexed).difference(this.#leftOut) ?? [];
    // The cached files come first, as they need no room.
    const wanted = new Set([...outdated, ...found]);
    this.waiting = wanted.size;
    let hasRoom = true;
    for (const path of wanted) {
      await idle.wait();
      if (!this.#rootFiles.areFrom(roots)) return;
      hasRoom = await this.#index(roots, path);
      if (!hasRoom) break;
      this.waiting--;
    }
    this.#cacheIsFull = !hasRoom;
    embeddings.fillLocally();
  }

  /** Returns false if the file cache has no room for the file. */
  async #index(roots: Roots, path: string): Promise<boolean> {
    const { library, passages } = this.#parts;
    const cached = library.cache.find(path);
    if (cached) {
      await passages.update(await library.all(roots, undefined, [cached]));
      return true;
    }
    const stats = await lstat(path).catch(() => undefined);
    if (
      !stats?.isFile() ||
      stats.size > MAX_INDEXED_BYTES ||
      this.#notText.get(path) === stats.ctimeMs
    ) {
      this.#leftOut.add(path);
      return true;
    }
    if (!library.cache.hasRoomFor(stats.size)) return false;
    const files = await library.refresh(roots, path);
    if (files.length === 0) this.#notText.set(path, stats.ctimeMs);
    await passages.update(files);
    return true;
  }
}
