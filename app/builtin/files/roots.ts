import { lstat, readlink, realpath } from 'node:fs/promises';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { LRUCache } from 'lru-cache';
import type { Config } from '../../config/schema.ts';
import type { Settings } from '../../config/settings.ts';
import { expandTilde } from '../../home/folder.ts';
import type { Clock } from '../../runtime/clock.ts';
import { codeOf, Refusal } from '../../runtime/errors.ts';

const MAX_LINKS = 40;
/** How long the roots' resolved real paths are cached. A path from a caller is resolved at every call. */
const RESOLVED_FOR_MS = 1000;

/** Where the file tools may go, as real paths. */
export interface Bounds {
  roots: string[];
  /** Larder's own files, which hold its token and can make it start programs. */
  excluded: string[];
}

/** Both are absolute and normalised. */
export function isInside(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

export function allows({ roots, excluded }: Bounds, path: string): boolean {
  return (
    roots.some((root) => isInside(root, path)) && !excluded.some((place) => isInside(place, path))
  );
}

/** The root folders as they are for one call. It turns what a caller names into a real path inside them. */
export class Roots {
  readonly bounds: Bounds;
  /** Where a relative path is looked for. */
  readonly bases: string[];
  /** The partition of the caller's token. A private token sees only the cached files that it has used itself. */
  readonly partition: string;

  constructor(bounds: Bounds, bases: string[], partition = '') {
    this.partition = partition;
    this.bounds = bounds;
    this.bases = bases;
  }

  /**
   * Resolves a path, which need not exist, and refuses it if it is outside the roots. With `ofLink`, a symlink in the
   * last component is not followed.
   */
  async resolve(given: string, { ofLink = false } = {}): Promise<string> {
    if (given.includes('\0')) throw new Refusal('invalid', 'A path cannot hold a NUL character');
    const named = await this.#absolute(expandTilde(given));
    // Merely looking at a path on another computer would send it the user's Windows credentials.
    const foreign = named.startsWith('\\\\') && !allows(this.bounds, named);
    const path = foreign
      ? named
      : ofLink
        ? join(await realPathOf(dirname(named)), basename(named))
        : await realPathOf(named);
    if (allows(this.bounds, path)) return path;
    if (this.bounds.roots.some((root) => isInside(root, path)))
      throw new Refusal(
        'invalid',
        `${given} is among Larder’s own files, which its tools never touch`,
      );
    throw new Refusal(
      'invalid',
      `${given} ${allows(this.bounds, named) ? 'leads, by a link, ' : 'is '}outside the root folders: ${this.bounds.roots.join(', ')}. The user can add one in Larder’s dashboard, or to files.roots in its config.json`,
    );
  }

  async #absolute(path: string): Promise<string> {
    const candidates = [...new Set(this.bases.map((base) => resolve(base, path)))];
    const [first = path] = candidates;
    if (candidates.length === 1) return first;
    const found = (
      await Promise.all(
        candidates.map((own) =>
          lstat(own).then(
            () => own,
            () => [],
          ),
        ),
      )
    ).flat();
    if (found.length === 1) return found[0] ?? first;
    throw new Refusal(
      'invalid',
      `${path} could be in any of the root folders, so give its absolute path: ${this.bases.join(', ')}`,
    );
  }
}

/**
 * Returns a function that gives the roots for a call. If the client's folder is inside a root, relative paths are
 * resolved against that folder.
 */
export function rootsIn(
  settings: Settings,
  clock: Clock,
): (clientFolder?: string) => Promise<Roots> {
  const known = new LRUCache<string, { config: Config; at: number; roots: Promise<Roots> }>({
    max: 100,
  });
  return (clientFolder = '') => {
    const { config } = settings;
    let found = known.get(clientFolder);
    if (found?.config !== config || clock.steady() - found.at > RESOLVED_FOR_MS) {
      found = { config, at: clock.steady(), roots: resolveRoots(settings, clientFolder) };
      known.set(clientFolder, found);
    }
    return found.roots;
  };
}

async function resolveRoots(settings: Settings, clientFolder: string): Promise<Roots> {
  const given = settings.config.files.roots;
  if (given.length === 0) {
    throw new Refusal(
      'conflict',
      'No root folder is set. The owner adds one in Larder’s dashboard, under Entries, Files, or as files.roots in config.json',
    );
  }
  const [bounds, [folder]] = await Promise.all([
    boundsOf(given, settings),
    realPathsOf(clientFolder ? [clientFolder] : []),
  ]);
  return new Roots(
    bounds,
    folder && allows(bounds, folder) ? [folder] : [...new Set(bounds.roots)],
  );
}

/** `given` are the roots as the settings have them. */
export async function boundsOf(given: string[], { home, path }: Settings): Promise<Bounds> {
  const [roots, excluded] = await Promise.all([realPathsOf(given), realPathsOf([home, path])]);
  return { roots, excluded };
}

export function realPathsOf(paths: string[]): Promise<string[]> {
  return Promise.all(
    paths.map(expandTilde).map((own) => realPathOf(resolve(own)).catch(() => own)),
  );
}

/**
 * Resolves every symlink in a path, including one whose target does not exist yet, as a write would create the target.
 */
async function realPathOf(path: string, links = 0): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if (links > MAX_LINKS || codeOf(error) === 'ELOOP')
      throw new Refusal('invalid', `${path} is a loop of links`);
    if (path.length > 4096 || dirname(path) === path)
      throw new Refusal('invalid', 'The path is too long, or on no drive');
    const folder = await realPathOf(dirname(path), links);
    const own = join(folder, basename(path));
    const target = await readlink(own).catch(() => undefined);
    return target === undefined ? own : realPathOf(resolve(folder, target), links + 1);
  }
}
