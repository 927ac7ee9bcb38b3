import { lstat } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import type { Jobs } from '../jobs/jobs.ts';
import type { Library } from '../library.ts';
import { allows, type Roots } from '../roots.ts';
import { FolderWatch } from './folder-watch.ts';

const SKIPPED_FOLDERS = ['node_modules', '__pycache__', 'site-packages'];
const MAX_WALKS = 3;

interface Parts {
  library: Library;
  jobs: Jobs;
  maxFiles(): number;
}

/** Knows which files the roots hold, and brings those that are cached up to date, with as little I/O as it can. */
export class RootFiles {
  /** What the last walk of the roots found. Undefined before the first. */
  paths: Set<string> | undefined;
  /** The last walk stopped at a limit. */
  isCutShort = false;
  readonly #parts: Parts;
  readonly #watch = new FolderWatch();
  /** The bounds of the last walk, as JSON. */
  #walked: string | undefined;
  /** Counts the calls of `stop`, so that a walk which was under way does not start watching again. */
  #stops = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Whether `update` has nothing to do. */
  isCurrent(roots: Roots): boolean {
    return this.areFrom(roots) && this.#watch.isUnchanged;
  }

  areFrom({ bounds }: Roots): boolean {
    return this.#walked === JSON.stringify(bounds);
  }

  /** Looks at the files that were reported as changed, and returns their paths. Undefined if it had to look at all. */
  async update(roots: Roots): Promise<string[] | undefined> {
    const { library } = this.#parts;
    const changes = this.#watch.take();
    if (!changes || !this.areFrom(roots) || (await this.#needsWalk(changes))) {
      await this.checkAll(roots);
      return undefined;
    }
    const paths = [...changes.keys()];
    const cached = paths.flatMap((path) => library.cache.find(path) ?? []);
    await library.all(roots, undefined, cached);
    return paths;
  }

  /** Walks the roots, watches their folders, and checks every cached file against the disk. */
  async checkAll(roots: Roots): Promise<void> {
    const { library } = this.#parts;
    const stops = this.#stops;
    const { bounds } = roots;
    const ofCached = library.cache.all().map(({ path }) => dirname(path));
    // Nothing reports a file that is created after the walk has passed its folder but before that is watched. So walk
    // again while there are new folders.
    for (let walks = 0; walks < MAX_WALKS; walks++) {
      const folders = [...(await this.#walk(roots)), ...ofCached];
      if (stops !== this.#stops) return;
      const watched = new Set(folders.filter((folder) => allows(bounds, folder)));
      if (!this.#watch.follow(bounds.roots, watched)) break;
    }
    this.#walked = JSON.stringify(bounds);
    await library.all(roots);
  }

  /** Stops watching, until the next `update` or `checkAll`. */
  stop(): void {
    this.#stops++;
    this.#walked = undefined;
    this.#watch.close();
  }

  /** Only a walk can tell whether a new file or folder is ignored. An editor's temporary file has gone by now. */
  async #needsWalk(changes: Map<string, boolean>): Promise<boolean> {
    for (const [path, isRename] of changes) {
      if (basename(path) === '.gitignore') return true;
      if (!isRename || basename(path).startsWith('.')) continue;
      const stats = await lstat(path).catch(() => undefined);
      if (!stats) this.paths?.delete(path);
      else if (!stats.isFile() || !this.paths?.has(path)) return true;
    }
    return false;
  }

  /** Returns the folders that it entered. */
  async #walk({ bounds }: Roots): Promise<string[]> {
    const walks = [];
    for (const folder of new Set(bounds.roots)) {
      const most = this.#parts.maxFiles() * 2;
      const input = { folder, pattern: '**', bounds, most, skipped: SKIPPED_FOLDERS };
      walks.push(await this.#parts.jobs.run('walk', input));
    }
    this.isCutShort = walks.some(({ cutShort }) => cutShort);
    this.paths = new Set(walks.flatMap(({ paths }) => paths));
    return walks.flatMap(({ folders }) => folders);
  }
}
