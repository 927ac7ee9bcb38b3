import { lstat } from 'node:fs/promises';
import pLimit from 'p-limit';
import type { CachedFile, FileCache } from '../../cache/files.ts';
import { fingerprintOf, isRecent } from '../../cache/validation/file-validator.ts';
import { hashOf, load, type OnDisk } from './disk.ts';
import { FileLocks } from './locks.ts';
import { allows, isInside, type Roots } from './roots.ts';

const READ_AT_ONCE = 16;
const CHECKED_AT_ONCE = 250;

/** A text file as it is now. */
export interface Current extends Pick<CachedFile, 'path' | 'hash' | 'bytes' | 'tokens' | 'guess'> {
  kind: 'text';
  /** A caller that holds this hash needs no text, so it is fetched only when it is wanted. */
  text(): Promise<string>;
}

/** Keeps the cached files in step with the disk. */
export class Library {
  readonly cache: FileCache;
  readonly locks = new FileLocks();
  /** The paths that each private token has used since Larder started. */
  readonly #usedBy = new Map<string, Set<string>>();

  constructor(cache: FileCache) {
    this.cache = cache;
  }

  /** `path` is real, and inside the roots. `partition` is that of the caller's token, and `named` the encoding that it gave. */
  async current(
    path: string,
    partition = '',
    named?: string,
  ): Promise<Current | (OnDisk & { kind: 'long' | 'binary' })> {
    const cached = this.cache.find(path);
    const file =
      cached && !named && (await isUnchanged(cached))
        ? this.#viewOf(cached)
        : await this.#reload(path, named);
    if (file.kind === 'text') this.noteUse(path, partition);
    return file;
  }

  noteUse(path: string, partition: string): void {
    if (!partition) return this.cache.count(path);
    this.#usedBy.set(partition, (this.#usedBy.get(partition) ?? new Set<string>()).add(path));
  }

  /** The files that the tokens of a partition have read or written. */
  usedBy(partition: string): CachedFile[] {
    if (!partition) return this.cache.used();
    return this.cache.all().filter((file) => this.wasUsedBy(partition, file));
  }

  /** The paths that any token has used. The shared ones come first, from the latest back. */
  usedPaths(): string[] {
    const shared = this.cache.used().toSorted((a, b) => b.usedAt - a.usedAt);
    return [...shared.map(({ path }) => path), ...this.#usedBy.values().flatMap((paths) => paths)];
  }

  wasUsedBy(partition: string, { path, usedAt }: CachedFile): boolean {
    return partition ? this.#usedBy.get(partition)?.has(path) === true : usedAt > 0;
  }

  /**
   * Clears the file cache, and returns how many files had been used. For a private token it clears
   * only that token's list of used files.
   */
  async clear(partition: string): Promise<number> {
    if (!partition) return this.cache.clear();
    const { length } = this.usedBy(partition);
    this.#usedBy.delete(partition);
    return length;
  }

  /** These cached files as they are now. Those that have gone, or left the roots, are forgotten. */
  async all(roots: Roots, folder?: string, cached = this.cache.all()): Promise<Current[]> {
    const chosen = cached.filter(({ path }) => folder === undefined || isInside(folder, path));
    const unchanged: boolean[] = [];
    for (let from = 0; from < chosen.length; from += CHECKED_AT_ONCE) {
      const checks = chosen
        .slice(from, from + CHECKED_AT_ONCE)
        .map(async (own) => allows(roots.bounds, own.path) && isUnchanged(own));
      unchanged.push(...(await Promise.all(checks)));
    }
    const limit = pLimit(READ_AT_ONCE);
    const files = await Promise.all(
      chosen.map(async (own, index) =>
        unchanged[index] ? this.#viewOf(own) : limit(() => this.refresh(roots, own.path)),
      ),
    );
    return files.flat();
  }

  /** Reads a file into the cache without marking it as used. Empty unless it is text inside the roots. */
  async refresh(roots: Roots, path: string): Promise<Current[]> {
    const now = await roots
      .resolve(path)
      .then((real) => (real === path ? this.#reload(path) : undefined))
      .catch(() => undefined);
    if (now?.kind === 'text') return [now];
    this.cache.forget(path);
    return [];
  }

  async #reload(path: string, named?: string): ReturnType<Library['current']> {
    // Timestamps come from the system's own clock, whichever one the service was given.
    const now = Date.now();
    const file = await load(path, this.locks, { named, cached: this.cache.find(path) });
    if (file.kind !== 'text') return file as OnDisk & { kind: 'long' | 'binary' };
    const { text, stats } = file;
    const kept = {
      path,
      hash: await hashOf(text),
      bytes: Number(stats.size),
      // A named encoding may contradict the bytes, so the next read without one looks at them again.
      fingerprint: named || isRecent(stats, now) ? null : fingerprintOf(stats),
      guess: file.guessed ? file.encoding : null,
    };
    await this.cache.keep({ ...kept, text, guess: named ?? kept.guess });
    return {
      ...kept,
      kind: 'text',
      tokens: this.cache.find(path)?.tokens ?? null,
      text: async () => text,
    };
  }

  #viewOf({ path, hash, bytes, tokens, guess }: CachedFile): Current {
    const text = async () => {
      const cached = await this.cache.textOf(path, hash);
      if (cached !== undefined) return cached;
      // The cached copy is damaged, or has just been evicted.
      const again = await this.#reload(path);
      if (again.kind === 'text' && again.hash === hash) return again.text();
      throw new Error('it changed while it was read. Try again');
    };
    return { kind: 'text', path, hash, bytes, tokens, guess, text };
  }
}

async function isUnchanged({ path, fingerprint }: CachedFile): Promise<boolean> {
  return (
    fingerprint !== null &&
    fingerprint === (await lstat(path, { bigint: true }).then(fingerprintOf, () => undefined))
  );
}
