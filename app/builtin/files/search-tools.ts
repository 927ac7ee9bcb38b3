import { stat } from 'node:fs/promises';
import { count, flag, text } from '../../config/values.ts';
import { builtInTool, limit, type BuiltInTool } from '../tool.ts';
import { contextLines, encoding, option, path } from './arguments.ts';
import type { Files } from './assemble.ts';
import { about } from './disk.ts';
import { overruled, withGuesses } from './encodings/overrule.ts';
import { filesMatching, folderAt, isGlob } from './globbing.ts';
import type { Match } from './jobs/grep.ts';
import type { Current } from './library.ts';
import { textFileAt } from './read-tools.ts';
import type { Roots } from './roots.ts';
import { normalize, sep } from 'node:path';

/** How much text goes to the thread at once, and how long all of it may take. */
const BYTES_AT_ONCE = 2 * 1024 * 1024;
const FILES_AT_ONCE = 200;
const GREP_MS = 10_000;
const NONE_CACHED =
  'Only cached files are searched, and there are none here. Read some first, such as with batch_read and a glob.';

const k = count.max(100, 'must be at most 100').default(5);
const phrase = text.max(2000, 'must be at most 2,000 characters');

export function searchTools(files: Files): BuiltInTool[] {
  const { rootsFor, library, jobs, search } = files;

  /**
   * The files to search for a `path` argument. A file that it names is read if not cached yet. If the path does not
   * exist, it is matched as a glob, or as a suffix of the cached files' paths.
   */
  async function filesAt(roots: Roots, given: string | undefined): Promise<Current[]> {
    const usedIn = (folder?: string) => library.all(roots, folder, library.usedBy(roots.partition));
    if (given === undefined) return usedIn();
    const real = await roots.resolve(given).catch(() => undefined);
    const stats = real === undefined ? undefined : await stat(real).catch(() => undefined);
    if (stats?.isDirectory()) return usedIn(real);
    if (stats) return [await textFileAt(files, roots, given)];
    const all = await usedIn();
    if (!isGlob(given)) {
      const ending = all.filter((file) => file.path.endsWith(sep + normalize(given)));
      return ending.length > 0 ? ending : [await textFileAt(files, roots, given)];
    }
    const pattern = given.includes('/') ? given : `**/${given}`;
    const matching = new Set(
      (await filesMatching(jobs, roots, pattern, { among: all.map((file) => file.path) })).paths,
    );
    return all.filter((file) => matching.has(file.path));
  }

  return [
    builtInTool({
      name: 'grep',
      description:
        'Find lines by a JavaScript regular expression in the cached files: those read or written before. path is a file, a folder, a glob or the end of a path.',
      effect: 'reads',
      input: {
        pattern: phrase,
        path: path.optional(),
        fixed_string: option,
        case_sensitive: flag.default(true),
        context_lines: contextLines.default(0),
        max_matches: limit(100),
        max_files: limit(50),
        encoding,
      },
      async run(args, context) {
        const waiting = await filesAt(await rootsFor(context), args.path);
        const searched = waiting.length;
        const query = {
          pattern: args.pattern,
          fixed: args.fixed_string ?? false,
          caseSensitive: args.case_sensitive,
          context: args.context_lines,
        };
        const deadline = performance.now() + GREP_MS;
        const found: { path: string; matches: Match[]; guessed_encoding?: string }[] = [];
        // One more than is wanted shows whether any was left out.
        let left = args.max_matches + 1;
        let guessed = 0;
        do {
          let bytes = 0;
          const next = waiting.splice(
            0,
            waiting.findIndex(
              (file, index) => (bytes += file.bytes) > BYTES_AT_ONCE || index >= FILES_AT_ONCE,
            ) + 1 || waiting.length,
          );
          const some = await Promise.all(
            next.map((file) =>
              about(file.path, () => overruled(file, args.encoding, library.locks)),
            ),
          );
          const results = await jobs.run('grep', {
            ...query,
            most: left,
            texts: await Promise.all(some.map((file) => file.text())),
          });
          for (const [index, matches] of results.entries())
            if (matches.length > 0)
              found.push({
                path: some[index]?.path ?? '',
                matches,
                guessed_encoding: some[index]?.guess ?? undefined,
              });
          guessed += some.filter(({ guess }) => guess).length;
          left -= results.flat().length;
        } while (
          waiting.length > 0 &&
          left > 0 &&
          found.length <= args.max_files &&
          performance.now() < deadline
        );
        if (left === 0) found.at(-1)?.matches.pop();
        const truncated = left === 0 || found.length > args.max_files || waiting.length > 0;
        return {
          files: found.filter(({ matches }) => matches.length > 0).slice(0, args.max_files),
          searched,
          truncated: truncated || undefined,
          note:
            searched === 0
              ? NONE_CACHED
              : guessed > 0
                ? `The encoding of ${guessed} of them is a guess. If a match is missing or looks wrong, give encoding.`
                : undefined,
        };
      },
    }),
    builtInTool({
      name: 'search',
      description:
        'Rank the files in the root folders by how well they answer a query in plain words. Gives a score and the best line of each.',
      effect: 'reads',
      input: { query: phrase, k, directory: path.optional() },
      async run({ query, k: most, directory }, context) {
        const roots = await rootsFor(context);
        const folder = directory === undefined ? undefined : await folderAt(roots, directory);
        return withGuesses(await search.forQuery(query, { roots, folder, most }), library.cache);
      },
    }),
    builtInTool({
      name: 'similar',
      description: 'Rank the files in the root folders by how much they are like this one.',
      effect: 'reads',
      input: { path, k, encoding },
      async run(args, context) {
        const roots = await rootsFor(context);
        const file = await textFileAt(files, roots, args.path, args.encoding);
        const found = await search.like(file, { roots, most: args.k });
        return { ...withGuesses(found, library.cache), guessed_encoding: file.guess ?? undefined };
      },
    }),
  ];
}
