import { isAbsolute, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expandTilde } from '../home/folder.ts';
import { textsIn } from '../json.ts';
import type { ReadDecision } from '../policy/decide.ts';

const MAX_PATH_LENGTH = 4096;

/**
 * The files that a read depends on: those that its rule names and, for a local server, those in
 * its arguments. `folders` are the ones that a local server may take a relative path to be in.
 */
export function dependenciesOf(
  { files, keyed }: ReadDecision,
  folders: string[] | undefined,
): string[] {
  const named = files.flatMap((file) => {
    const path = absolutePath(file);
    return path ?? (folders ?? ['.']).map((folder) => resolve(folder, file));
  });
  const implied = folders ? textsIn(keyed).flatMap((text) => absolutePath(text) ?? []) : [];
  // Looking at a path on another computer would send it the user's Windows credentials.
  return [...new Set([...named, ...implied.filter((path) => !path.startsWith('\\\\'))])];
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
