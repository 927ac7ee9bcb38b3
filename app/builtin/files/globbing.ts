import { stat } from 'node:fs/promises';
import { isAbsolute, join } from 'node:path';
import picomatch from 'picomatch';
import { expandTilde } from '../../home/folder.ts';
import { about } from './disk.ts';
import type { Jobs } from './jobs/jobs.ts';
import type { Roots } from './roots.ts';

export function isGlob(text: string): boolean {
  return picomatch.scan(text).isGlob;
}

/** The files that match, from `directory` or else from each root. */
export async function filesMatching(
  jobs: Jobs,
  roots: Roots,
  pattern: string,
  { directory, among }: { directory?: string; among?: string[] } = {},
) {
  const slashed =
    process.platform === 'win32'
      ? expandTilde(pattern).replaceAll('\\', '/')
      : expandTilde(pattern);
  const scanned = picomatch.scan(slashed, { unescape: true, nonegate: true });
  // A plain name is a glob that matches itself.
  const [, plainBase = '', name = ''] = /^(.*\/)?(.*)$/s.exec(slashed) ?? [];
  const [base, rest] = scanned.isGlob ? [scanned.base, scanned.glob] : [plainBase, name || '*'];
  const from = directory === undefined ? roots.bases : [await folderAt(roots, directory)];
  const found = [];
  for (const start of isAbsolute(base) ? [base] : from.map((folder) => join(folder, base))) {
    found.push(
      await jobs.run('glob', {
        folder: await roots.resolve(start),
        pattern: rest,
        bounds: roots.bounds,
        among,
      }),
    );
  }
  return {
    paths: [...new Set(found.flatMap(({ paths }) => paths))].toSorted(),
    cutShort: found.find(({ cutShort }) => cutShort)?.cutShort,
  };
}

export async function folderAt(roots: Roots, given: string): Promise<string> {
  const path = await roots.resolve(given);
  await about(path, async () => {
    if (!(await stat(path).catch(() => undefined))?.isDirectory())
      throw new Error('there is no such folder');
  });
  return path;
}
