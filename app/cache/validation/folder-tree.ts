import { readdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { gitFoldersOf } from './git-head.ts';

/** A larger tree takes longer to check than most local servers take to read it. */
const MAX_ENTRIES = 1000;

export class TreeTooLarge extends Error {}

/**
 * The path of everything inside a folder, at any depth, in a fixed order. Links are followed. Git's
 * objects never change, so each folder of them is listed as one file, whose timestamps show a new one. Throws `TreeTooLarge`.
 */
export async function listTree(root: string): Promise<{ files: string[]; folders: string[] }> {
  const tree = { files: [] as string[], folders: [] as string[] };
  async function visit(folder: string, isGit: boolean): Promise<void> {
    const entries = await readdir(folder, { withFileTypes: true });
    for (const entry of entries.toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
      if (tree.files.length + tree.folders.length >= MAX_ENTRIES) throw new TreeTooLarge();
      const path = join(folder, entry.name);
      const target = entry.isSymbolicLink() ? await stat(path).catch(() => entry) : entry;
      const isListed = target.isDirectory() && !(isGit && basename(folder) === 'objects');
      tree[isListed ? 'folders' : 'files'].push(path);
      if (entry.name === '.git') await visitGit(folder);
      else if (isListed) await visit(path, isGit);
    }
  }
  async function visitGit(workTree: string): Promise<void> {
    for (const folder of await gitFoldersOf(workTree)) await visit(folder, true);
  }
  const workTree = /^(.*)[/\\]\.git$/.exec(root)?.[1];
  await (workTree === undefined ? visit(root, false) : visitGit(workTree));
  return tree;
}
