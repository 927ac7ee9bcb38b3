import { existsSync } from 'node:fs';
import { dirname, extname, isAbsolute, join, parse, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { deep, shallow } from '../../cache/validation/file-validator.ts';
import { expandTilde } from '../../home/folder.ts';
import type { Decision } from '../../policy/decide.ts';
import type { Machine } from '../../protocol/backend.ts';
import { textsIn, type JsonObject } from '../../text/json.ts';

const MAX_PATH_LENGTH = 4096;
/** Such as `src/a.ts`, `notes.md` or `.`. A bare word is far more often an id or a search term. */
const LOOKS_RELATIVE = /^(?=.*[./\\])[^\n\0:*?]{1,255}$/;
const MAX_GUESSES = 20;
/** Documents, data and media, which import nothing. */
const SELF_CONTAINED =
  /\.(txt|md|log|pdf|epub|(doc|xls|ppt)x?|od[tsp]|[ct]sv|parquet|db|sqlite3?|png|jpe?g|gif|webp|mp[34]|wav|zip)$/i;

export interface FileDependencies {
  /** The files and folders whose state is compared at each call. */
  checked: string[];
  /** For each file that must exist for the read to be cached, the paths at which it may be. */
  required: string[][];
  /** The paths that the entry is tagged with, so that a write to one invalidates it. Remote servers get these too. */
  tagged: string[];
}

/**
 * The files that a read depends on: those that its rule names and, for a local server, those in the call's arguments
 * and in the server's launch settings. If no rule names the files, a folder counts with everything inside it.
 */
export function dependenciesOf(
  decision: Decision & { kind: 'read' },
  machine: Machine | undefined,
): FileDependencies {
  const { files, keyed, fields, pathArguments } = decision;
  const given = absolutePathsIn(keyed);
  const places = files.map((file) => {
    const path = given.includes(file) ? file : absolutePath(file);
    return path ? [path] : inFolders(file, machine?.folders ?? ['.']);
  });
  const named = new Set(places.flat());
  if (!machine)
    return {
      checked: [...named],
      required: [],
      tagged: [...named.values().map(shallow), ...given],
    };

  const inArguments = fields.guessesFiles
    ? [...given, ...existingPathsIn(keyed, machine.folders)].flatMap((path) => [
        path,
        deep(extentOf(path, decision, machine)),
      ])
    : given.filter((path) => !named.has(path) && !named.has(deep(path)));
  const dataFiles = decision.narrowed ? [] : machine.dataFiles;
  const checked = [...new Set([...named, ...inArguments, ...dataFiles])];
  const required = [
    ...(fields.decidedBy.origin === 'preset' ? places.map((own) => own.map(shallow)) : []),
    ...(fields.guessesFiles ? absolutePathsIn(pathArguments).map((path) => [path]) : []),
  ];
  return { checked, required, tagged: [...checked.map(shallow), ...given] };
}

/**
 * All that a tool may read when it is given a path. Git reads the whole repository, and a tool for code follows
 * imports anywhere in the project. For a file whose project cannot be found, that is the whole disk, which is never cached.
 */
function extentOf(
  path: string,
  decision: Decision & { kind: 'read' },
  { folders }: Machine,
): string {
  const readsProject = decision.readsProject && !SELF_CONTAINED.test(path);
  if (!decision.readsRepository && !readsProject) return path;
  for (let folder = path; dirname(folder) !== folder; folder = dirname(folder))
    if (existsSync(join(folder, '.git'))) return folder;
  if (!readsProject) return path;
  const around = folders
    .filter((folder) => path.startsWith(folder + sep))
    .toSorted((a, b) => a.length - b.length);
  return around[0] ?? (extname(path) === '' ? path : parse(path).root);
}

/** Every path that a write's arguments may name. */
export function pathsWrittenBy(
  args: JsonObject,
  relativePaths: string[],
  machine: Machine | undefined,
): string[] {
  const located = relativePaths.flatMap((path) => inFolders(path, machine?.folders ?? []));
  return [...absolutePathsIn(args), ...located];
}

/** Leaves out Windows network paths: looking at one would send its host the user's credentials. */
function absolutePathsIn(args: JsonObject): string[] {
  return textsIn(args)
    .flatMap((text) => absolutePath(text) ?? [])
    .filter((path) => !path.startsWith('\\\\'));
}

export function absolutePath(text: string): string | undefined {
  if (text.length > MAX_PATH_LENGTH || /[\n\0]/.test(text)) return undefined;
  try {
    const path = text.startsWith('file://') ? fileURLToPath(text) : expandTilde(text);
    return isAbsolute(path) ? resolve(path) : undefined;
  } catch {
    return undefined;
  }
}

/** Values that name a file in one of the server's folders, although their argument's name does not say so. */
function existingPathsIn(args: JsonObject, folders: string[]): string[] {
  return textsIn(args)
    .filter((text) => LOOKS_RELATIVE.test(text) && !isAbsolute(text))
    .slice(0, MAX_GUESSES)
    .flatMap((text) => inFolders(text, folders))
    .filter((path) => existsSync(path));
}

function inFolders(path: string, folders: string[]): string[] {
  return folders.map((folder) => resolve(folder, path));
}
