import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { digestOf } from '../../text/json.ts';
import type { Variant } from '../launches.ts';

const SCRIPT = /\.([cm]?[jt]sx?|py|rb|php|pl|lua|sh|ps1|bat|cmd|exe|jar|dll|go)$/i;
const EXECUTABLE_BITS = 0o111;

/**
 * A digest that changes when a script or a program that the launch names is edited. It does not cover
 * the modules that those import, or a package that a launcher such as `npx` finds by its name.
 */
export function digestOfScripts({ launch, machine }: Variant): string {
  if (!machine || !('command' in launch)) return '';
  const paths = [launch.command, ...launch.args].flatMap((word) =>
    machine.folders.map((folder) => resolve(folder, word)),
  );
  return digestOf([...new Set(paths)].flatMap(stateOf));
}

function stateOf(path: string): string[] {
  try {
    const stats = statSync(path);
    const isCode = stats.isFile() && (SCRIPT.test(path) || (stats.mode & EXECUTABLE_BITS) !== 0);
    return isCode ? [`${path} ${stats.size} ${stats.mtimeMs}`] : [];
  } catch {
    // Most words of a command line are no path.
    return [];
  }
}
