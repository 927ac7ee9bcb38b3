import {
  existsSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  type Dirent,
} from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import ignore, { type Ignore } from 'ignore';
import picomatch from 'picomatch';
import { decodeText } from '../../../text/text-file.ts';
import { allows, type Bounds } from '../roots.ts';

const MAX_MATCHES = 1000;
const WALK_MS = 3000;

interface Input {
  /** A real path (symlinks resolved) inside the roots. */
  folder: string;
  pattern: string;
  bounds: Bounds;
  /** Only these files count. */
  among?: string[];
  most?: number;
  /** The names of folders that are not entered. With this, hidden folders are not entered either. */
  skipped?: string[];
}

/** The rules of one folder's .gitignore. */
interface Rules {
  folder: string;
  rules: Ignore;
}

/** The files below a folder that match. Links to folders are not followed. */
export function glob({ folder, pattern, bounds, among, most = MAX_MATCHES, skipped }: Input): {
  paths: string[];
  /** The folders that were entered. */
  folders: string[];
  cutShort?: string;
} {
  const matches = picomatch(pattern);
  const depth = pattern.includes('**') ? Infinity : pattern.split('/').length;
  const only = among && new Set(among);
  const deadline = performance.now() + WALK_MS;
  const paths: string[] = [];
  const folders: string[] = [];
  // Nearer files come first, so that they are the ones found if the walk is cut short.
  const waiting = [{ place: folder, level: 1, inherited: rulesAbove(folder, bounds) }];
  for (const { place, level, inherited } of waiting) {
    folders.push(place);
    const rules = [...rulesIn(place), ...inherited];
    for (const entry of entriesOf(place)) {
      if (performance.now() > deadline)
        return { paths, folders, cutShort: `The walk was stopped after ${WALK_MS / 1000} s` };
      const path = join(place, entry.name);
      if (
        entry.name === '.git' ||
        isIgnored(rules, path, entry.isDirectory()) ||
        !allows(bounds, path)
      )
        continue;
      if (entry.isDirectory()) {
        const isSkipped = skipped && (skipped.includes(entry.name) || entry.name.startsWith('.'));
        if (level < depth && !isSkipped)
          waiting.push({ place: path, level: level + 1, inherited: rules });
      } else if (
        matches(slashed(relative(folder, path))) &&
        (only?.has(path) ?? true) &&
        isReadable(entry, path, bounds)
      ) {
        if (paths.length === most)
          return { paths, folders, cutShort: `More than ${most.toLocaleString('en')} files match` };
        paths.push(path);
      }
    }
  }
  return { paths, folders };
}

function entriesOf(folder: string): Dirent[] {
  return attempt(() => readdirSync(folder, { withFileTypes: true })) ?? [];
}

function isReadable(entry: Dirent, path: string, bounds: Bounds): boolean {
  if (!entry.isSymbolicLink()) return entry.isFile();
  return (
    attempt(() => allows(bounds, realpathSync.native(path)) && statSync(path).isFile()) ?? false
  );
}

/** The nearest .gitignore with a rule that matches the path decides, as in git. */
function isIgnored(all: Rules[], path: string, isFolder: boolean): boolean {
  for (const { folder, rules } of all) {
    const match = attempt(() =>
      rules.test(slashed(relative(folder, path)) + (isFolder ? '/' : '')),
    );
    if (match?.ignored || match?.unignored) return match.ignored;
  }
  return false;
}

function rulesIn(folder: string): Rules[] {
  return ['.gitignore', '.git/info/exclude'].flatMap((name) => {
    const path = join(folder, name);
    const text = attempt(() =>
      statSync(path).isFile() ? decodeText(readFileSync(path)).text : undefined,
    );
    return text
      ? { folder, rules: ignore({ ignorecase: process.platform !== 'linux' }).add(text) }
      : [];
  });
}

/** The ignore rules of the folders above, nearest first, up to the top of the git work tree or else the root folder. */
function rulesAbove(folder: string, bounds: Bounds): Rules[] {
  const above: string[] = [];
  let place = folder;
  for (; !existsSync(join(place, '.git')) && dirname(place) !== place; place = dirname(place))
    above.push(dirname(place));
  return above
    .filter((own) => existsSync(join(place, '.git')) || allows(bounds, own))
    .flatMap(rulesIn);
}

function slashed(path: string): string {
  return path.replaceAll(sep, '/');
}

function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
