import { mkdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { writeFileSync } from 'atomically';
import type { CommandLine } from '../host.ts';

const MOVED = 'larder: Larder has been moved or removed. Start it once from where it is now.';

/**
 * Writes a script in the home that runs `target`, and returns the command that runs the script. Clients' config files
 * name the script, so when Larder or Node moves, only the script has to be written again.
 */
export function writeLauncher(
  home: string,
  target: CommandLine,
  platform = process.platform,
): CommandLine {
  const { command, args, env = {} } = target;
  if (platform !== 'win32') {
    const path = join(home, 'bin', 'larder');
    const lines = [
      '#!/bin/sh',
      `for file in ${[command, ...args.slice(0, 1)].map(quoted).join(' ')}; do`,
      `  [ -e "$file" ] || { echo ${quoted(MOVED)} >&2; exit 127; }`,
      'done',
      ...Object.entries(env).map(([name, value]) => `export ${name}=${quoted(value)}`),
      `exec ${[command, ...args].map(quoted).join(' ')} "$@"`,
    ];
    save(path, lines);
    return { command: path, args: [] };
  }
  // Not every client can start a batch file, and cmd.exe would interpret the characters of a server's name.
  const [script = ''] = args;
  if (dirname(script) === home) return target;
  const path = join(home, 'bin', 'larder.mjs');
  save(path, [`await import(${JSON.stringify(pathToFileURL(script).href)});`]);
  return { ...target, args: [path, ...args.slice(1)] };
}

function quoted(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}

function save(path: string, lines: string[]): void {
  const text = `${lines.join('\n')}\n`;
  try {
    if (readFileSync(path, 'utf8') === text) return;
  } catch {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  }
  writeFileSync(path, text, { mode: 0o700 });
}
