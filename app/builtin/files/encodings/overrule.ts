// What the tools that take many files do with `encoding`, and what every answer says about a guess.
import type { FileCache } from '../../../cache/files.ts';
import { hashOf, load } from '../disk.ts';
import type { Current } from '../library.ts';
import type { FileLocks } from '../locks.ts';

export function guessNote(encoding: string): string {
  return `The encoding is a guess: ${encoding}. If the text looks wrong, give encoding.`;
}

/** Adds `guessed_encoding` to each result of a search whose file has one. */
export function withGuesses<Found extends { results: { path: string }[] }>(
  found: Found,
  cache: FileCache,
): Found {
  const results = found.results.map((result) => ({
    ...result,
    guessed_encoding: cache.find(result.path)?.guess ?? undefined,
  }));
  return { ...found, results };
}

/**
 * The file in `encoding` if its own is a guess, and otherwise as it is. The result is not cached, because one argument
 * for many files may be wrong for some of them.
 */
export async function overruled(
  file: Current,
  encoding: string | undefined,
  locks: FileLocks,
): Promise<Current> {
  if (encoding === undefined || !file.guess) return file;
  const again = await load(file.path, locks, { named: encoding });
  if (again.kind !== 'text') throw new Error(`it is not text in ${encoding}`);
  const hash = await hashOf(again.text);
  return { ...file, hash, tokens: null, guess: null, text: async () => again.text };
}
