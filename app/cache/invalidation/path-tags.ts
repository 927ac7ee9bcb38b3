import { dirname, sep } from 'node:path';
import { distinct } from '../../text/lists.ts';

/** On an entry that depends on this path. */
const AT = 'larder:file:';
/** On an entry that depends on a path somewhere inside this folder. */
const UNDER = 'larder:under:';
/** Each folder above a path becomes a tag, so the tags' size grows with the square of its depth. */
const MAX_TAG_CHARACTERS = 2_000_000;

/** Whether the tags of these paths are few and short enough to be made. */
export function canTag(paths: string[]): boolean {
  const characters = paths.reduce((sum, path) => sum + path.length * depthOf(path), 0);
  return characters <= MAX_TAG_CHARACTERS;
}

/** How many parts a path has, counted without making them. */
function depthOf(path: string): number {
  let depth = 1;
  for (let at = path.indexOf(sep); at >= 0; at = path.indexOf(sep, at + 1)) depth++;
  return depth;
}

/** The tags by which a write to the file system finds an entry that depends on these paths. */
export function tagsOfRead(paths: string[]): string[] {
  const own = distinct(paths);
  const tags = own.map((path) => AT + path);
  for (const folder of foldersAbove(own)) tags.push(UNDER + folder);
  return tags;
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

function foldersAbove(paths: string[]): Set<string> {
  const folders = new Set<string>();
  for (const path of paths)
    for (let child = path, parent = dirname(path); parent !== child && !folders.has(parent);) {
      folders.add(parent);
      [child, parent] = [parent, dirname(parent)];
    }
  return folders;
}
