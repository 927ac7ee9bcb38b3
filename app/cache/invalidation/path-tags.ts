import { dirname, sep } from 'node:path';

/** The prefix of the tag on an entry that depends on exactly this path. */
const AT = 'larder:file:';
/** The prefix of the tag on an entry that depends on a path somewhere inside this folder. */
const UNDER = 'larder:under:';
/** Each folder above a path becomes a tag, so the tags' size grows with the square of its depth. */
const MAX_TAG_CHARACTERS = 2_000_000;

/** Whether the tags of these paths are few and short enough to be made. */
export function canTag(paths: string[]): boolean {
  const characters = paths.reduce((sum, path) => sum + path.length * path.split(sep).length, 0);
  return characters <= MAX_TAG_CHARACTERS;
}

/** The tags by which a write to the file system finds an entry that depends on these paths. */
export function tagsOfRead(paths: string[]): string[] {
  const own = [...new Set(paths)];
  return [...own.map((path) => AT + path), ...foldersAbove(own).map((path) => UNDER + path)];
}

/** The tags of the entries at, above or below these paths. Returns undefined when there are too many. */
export function tagsOfWrite(paths: string[]): string[] | undefined {
  if (paths.length > 200 || !canTag(paths)) return undefined;
  const atOrAbove = new Set([...paths, ...foldersAbove(paths)]);
  return [...atOrAbove.values().map((path) => AT + path), ...paths.map((path) => UNDER + path)];
}

export function isPathTag(tag: string): boolean {
  return tag.startsWith(AT) || tag.startsWith(UNDER);
}

function foldersAbove(paths: string[]): string[] {
  const folders = new Set<string>();
  for (const path of paths)
    for (let child = path, parent = dirname(path); parent !== child && !folders.has(parent);) {
      folders.add(parent);
      [child, parent] = [parent, dirname(parent)];
    }
  return [...folders];
}
