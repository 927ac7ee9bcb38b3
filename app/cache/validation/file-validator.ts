import { createHash, hash } from 'node:crypto';
import { createReadStream, statSync, type BigIntStats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { LRUCache } from 'lru-cache';
import { codeOf } from '../../runtime/errors.ts';
import { digestOf } from '../../text/json.ts';
import type { Validators } from '../slot.ts';
import { listTree, TreeTooLarge } from './folder-tree.ts';
import { gitFolderOf, headOf } from './git-head.ts';

/**
 * A file changed within one tick of its timestamp can change again without the timestamp moving, so its content is
 * compared too, as git does. FAT has the coarsest timestamps, with a tick of two seconds.
 */
const TICK_MS = 2500;
const MAX_HASHED_BYTES = 64 * 1024 * 1024;
const MAX_PATHS = 2000;
/** Files whose content changes while their size and timestamps stay the same. */
const VIRTUAL_FILES = /^\/(proc|sys|dev(?!\/shm\/))(\/|$)/;

/** Makes a dependency that covers the path and, if it is a folder, everything inside it. */
export function deep(path: string): string {
  return join(path, '**');
}

/** The path of a dependency, whether or not it is deep. */
export function shallow(dependency: string): string {
  return dependency.endsWith(`${sep}**`) ? dirname(dependency) : dependency;
}

/** Takes the state of files, in a form that is equal only while they are unchanged. */
export class FileValidator {
  /** Digests of content that was read when its timestamps could be trusted. */
  readonly #settled = new LRUCache<string, string>({ max: 5000 });

  /** Folders on the same disk as Larder's home. A synchronous stat is safe there, as every call needs that disk. */
  readonly #localFolders = new LRUCache<string, true>({ max: 5000 });
  /** Folders that were too large to check, so that each call does not list them again. */
  readonly #tooLarge = new LRUCache<string, true>({ max: 1000, ttl: 60_000 });
  readonly #homeDevice: bigint | undefined;

  constructor(home?: string) {
    this.#homeDevice = home === undefined ? undefined : statSync(home, { bigint: true }).dev;
  }

  /**
   * Returns the current state of each path, or `undefined` if a change might go undetected. `earlier` holds the
   * validators that the result will be compared with.
   */
  async take(paths: string[], earlier: Validators = {}): Promise<Validators | undefined> {
    if (paths.length > MAX_PATHS || paths.some((path) => VIRTUAL_FILES.test(path)))
      return undefined;
    try {
      const states = paths.map(async (given) => {
        const path = shallow(given);
        return path !== given && (await this.#hasTree(path))
          ? [given, await this.#stateOfTree(path, earlier[given])]
          : [path, await this.#stateOf(path, earlier[path])];
      });
      return Object.fromEntries(await Promise.all(states)) as Validators;
    } catch {
      return undefined;
    }
  }

  /**
   * Folders known to be local use `statSync`, which makes a hit about 8% quicker. The rest use the
   * async call, because a network drive can hang and must not block the service.
   */
  async #stat(path: string): Promise<BigIntStats | string> {
    try {
      if (this.#localFolders.has(dirname(path))) return statSync(path, { bigint: true });
      const stats = await stat(path, { bigint: true });
      if (stats.isFile() && stats.dev === this.#homeDevice)
        this.#localFolders.set(dirname(path), true);
      return stats;
    } catch (error) {
      return String(codeOf(error));
    }
  }

  /**
   * Whether the path is a folder to list. `.git` always counts, even if missing, so that listing it fails and nothing
   * is cached: git would use a repository further up.
   */
  async #hasTree(path: string): Promise<boolean> {
    if (path.endsWith(`${sep}.git`)) return true;
    const stats = await this.#stat(path);
    return typeof stats !== 'string' && stats.isDirectory();
  }

  /**
   * The state of a folder tree, in three parts joined by `#`: a digest of every name and timestamp, the indexes of the
   * recently changed files, and a digest of those files' content.
   */
  async #stateOfTree(root: string, earlier: string | undefined): Promise<string> {
    if (this.#tooLarge.has(root) || dirname(root) === root) throw new TreeTooLarge();
    const now = Date.now();
    const { files, folders } = await listTree(root).catch((error: unknown) => {
      if (error instanceof TreeTooLarge) this.#tooLarge.set(root, true);
      throw error;
    });
    const found = await Promise.all(
      files.map(async (path) => ({ path, stats: await this.#stat(path) })),
    );
    const fingerprint = digestOf([
      folders,
      found.map(({ path, stats }) => [
        path,
        typeof stats === 'string' ? stats : fingerprintOf(stats),
      ]),
    ]);
    const [earlierFingerprint, earlierPlaces = ''] = earlier?.split('#') ?? [];
    const wereRecent = new Set(earlierFingerprint === fingerprint ? earlierPlaces.split(',') : []);
    const contents = new Map<number, string>();
    for (const [place, { path, stats }] of found.entries()) {
      if (typeof stats === 'string' || !stats.isFile()) continue;
      if (isRecent(stats, now) || wereRecent.has(String(place)))
        contents.set(place, await this.#contentOf(path, stats, now));
    }
    return [fingerprint, [...contents.keys()].join(','), digestOf([...contents.values()])].join(
      '#',
    );
  }

  async #contentOf(path: string, stats: BigIntStats, now: number): Promise<string> {
    const key = `${fingerprintOf(stats)} ${path}`;
    const digest = this.#settled.get(key) ?? (await digestOfContent(path, stats));
    if (!isRecent(stats, now)) this.#settled.set(key, digest);
    return digest;
  }

  async #stateOf(given: string, earlier: string | undefined): Promise<string> {
    const [, workTree, inGit] = /^(.*)[/\\]\.git[/\\](.+)$/.exec(given) ?? [];
    if (workTree && inGit === 'HEAD') return `@${await headOf(workTree)}`;
    const path = workTree && inGit ? join(await gitFolderOf(workTree), inGit) : given;
    // Timestamps come from the system's own clock, whichever one the service was given.
    const now = Date.now();
    const stats = await this.#stat(path);
    if (typeof stats === 'string') return stats;

    const fingerprint = fingerprintOf(stats);
    const state =
      isRecent(stats, now) || earlier?.startsWith(`${fingerprint}#`)
        ? `${fingerprint}#${await this.#contentOf(path, stats, now)}`
        : fingerprint;
    const head = stats.isDirectory() ? await headOf(path) : undefined;
    return head ? `${state}@${head}` : state;
  }
}

/** A file's inode, size and timestamps. If `isRecent` is true, the file may change without this changing. */
export function fingerprintOf(stats: BigIntStats): string {
  return `${stats.ino}:${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}`;
}

export function isRecent(stats: BigIntStats, now: number): boolean {
  return [stats.mtimeMs, stats.ctimeMs].some((at) => Math.abs(now - Number(at)) < TICK_MS);
}

/** The first path whose state differs. */
export function firstChange(earlier: Validators = {}, now: Validators = {}): string | undefined {
  const differs = (path: string) => earlier[path] !== now[path];
  return Object.keys(earlier).find(differs) ?? Object.keys(now).find(differs);
}

async function digestOfContent(path: string, stats: BigIntStats): Promise<string> {
  if (stats.isDirectory()) return hash('sha256', (await readdir(path)).join('/'), 'base64url');
  if (!stats.isFile() || stats.size > MAX_HASHED_BYTES) throw new Error('It cannot be compared');
  const digest = createHash('sha256');
  // Read no further than the size from `stat`, in case the file keeps growing.
  if (stats.size > 0)
    await pipeline(createReadStream(path, { end: Number(stats.size) - 1 }), digest);
  return digest.digest('base64url');
}

/** Whether a path's state says that nothing is there. */
export function isAbsent(state: string | undefined): boolean {
  return state === 'ENOENT' || state === 'ENOTDIR';
}
