import type { FileCache } from '../../cache/files.ts';
import type { Config } from '../../config/schema.ts';
import type { Settings } from '../../config/settings.ts';
import { allows, boundsOf, isInside, realPathsOf } from './roots.ts';

/** What a change of the settings takes away from the file tools. */
export interface RootLoss {
  /** The roots that go, as they are configured. One that lies inside a remaining root is not lost. */
  folders: string[];
  /** How many cached and indexed files are then forgotten. */
  files: number;
}

/** Removes files from the cache, and with that from the search index, when their root is no longer configured. */
export class RootPruning {
  readonly #settings: Settings;
  readonly #cache: FileCache;
  /** The real path of every root that there has been since Larder started. */
  readonly #everRoots = new Set<string>();
  #roots: string | undefined;
  #pruned: Promise<void> = Promise.resolve();

  constructor(settings: Settings, cache: FileCache) {
    this.#settings = settings;
    this.#cache = cache;
  }

  /** Call at the start and when the settings change. Resolves once the cache agrees with the roots as they are now. */
  follow(): Promise<void> {
    const { roots } = this.#settings.config.files;
    const key = JSON.stringify(roots);
    if (key === this.#roots) return this.#pruned;
    this.#roots = key;
    this.#cache.refuses = undefined;
    return (this.#pruned = this.#pruned.then(() => this.#prune(roots, key)));
  }

  /** Undefined if the file tools would reach all that they reach now. */
  async lossUnder({ files }: Config): Promise<RootLoss | undefined> {
    const bounds = await boundsOf(files.roots, this.#settings);
    const given = this.#settings.config.files.roots;
    const folders = (await realPathsOf(given)).flatMap((real, index) =>
      bounds.roots.some((root) => isInside(root, real)) ? [] : (given[index] ?? []),
    );
    if (folders.length === 0) return undefined;
    return { folders, files: this.#cache.all().filter(({ path }) => !allows(bounds, path)).length };
  }

  async #prune(roots: string[], key: string): Promise<void> {
    const bounds = await boundsOf(roots, this.#settings);
    for (const root of bounds.roots) this.#everRoots.add(root);
    if (key !== this.#roots) return;
    // A scan or a read that began before the change may still try to cache a file of a former root.
    this.#cache.refuses = (path) =>
      !allows(bounds, path) && [...this.#everRoots].some((root) => isInside(root, path));
    await this.#cache.forgetWhere((path) => !allows(bounds, path));
  }
}
