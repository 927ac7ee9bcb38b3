import { count, text } from '../../config/values.ts';
import { builtInTool, TextAnswer, type BuiltInTool } from '../tool.ts';
import { anyText, contextLines, encoding, lineNumber, option, path } from './arguments.ts';
import type { Files } from './assemble.ts';
import { about } from './disk.ts';
import { guessNote, overruled } from './encodings/overrule.ts';
import { filesMatching } from './globbing.ts';
import type { Current } from './library.ts';
import { MAX_FILE_BYTES } from './limits.ts';
import type { Roots } from './roots.ts';

export function readTools(files: Files): BuiltInTool[] {
  const { rootsFor, reader, library, jobs } = files;
  return [
    builtInTool({
      name: 'read',
      description:
        'Read a file. The first line is "full HASH", "unchanged HASH", "diff HASH" or "partial". Send the hash as known_hash only while you still have that text in view, to get just what changed.',
      effect: 'reads',
      input: {
        path,
        known_hash: anyText.optional(),
        offset: lineNumber.describe('First line, from 1'),
        limit: lineNumber,
        max_size: count
          .transform((size) => Math.min(size, MAX_FILE_BYTES))
          .optional()
          .describe('Bytes; a larger file gives an outline. Default 100000'),
        encoding: encoding.describe('Overrules a guess, such as gbk'),
      },
      async run(args, context) {
        const roots = await rootsFor(context);
        const { partition } = roots;
        const real = await roots.resolve(args.path);
        const wanted = {
          ...args,
          max_size: args.max_size ?? files.settings().maxReadBytes,
          partition,
        };
        const reading = await about(real, () => reader.read(real, wanted));
        reader.account('read', real, reading, partition);
        return new TextAnswer(reading.text, reading.cacheStatus, false, reading.note);
      },
    }),
    builtInTool({
      name: 'glob',
      description:
        'List the files that match a glob, without those in .gitignore, and say which are cached.',
      effect: 'reads',
      input: {
        pattern: text.max(1000, 'must be at most 1,000 characters'),
        directory: path.optional(),
        cached_only: option,
      },
      async run({ pattern, directory, cached_only: cachedOnly }, context) {
        const used = library.usedBy(context.grant.partition).map((file) => file.path);
        const among = cachedOnly ? used : undefined;
        const { paths, cutShort } = await filesMatching(jobs, await rootsFor(context), pattern, {
          directory,
          among,
        });
        const cached = [...new Set(paths).intersection(new Set(used))];
        return { files: paths, cached, truncated: cutShort };
      },
    }),
    builtInTool({
      name: 'diff',
      description: 'A unified diff of two text files, whatever their encodings and line endings.',
      effect: 'reads',
      input: { path1: path, path2: path, context_lines: contextLines.default(3), encoding },
      async run({ path1, path2, context_lines: lines, encoding: named }, context) {
        const roots = await rootsFor(context);
        const notes: string[] = [];
        const sideOf = async (given: string): Promise<[string, string]> => {
          const found = await textFileAt(files, roots, given);
          const file = await about(found.path, () => overruled(found, named, library.locks));
          if (file.guess) notes.push(`${file.path}: ${guessNote(file.guess)}`);
          return [file.path, await file.text()];
        };
        const [from, to] = [await sideOf(path1), await sideOf(path2)];
        const { diff, similarity } = await jobs.run('compare', { from, to, context: lines });
        const most = files.settings().maxReadBytes;
        const shown =
          diff.length > most
            ? `${diff.slice(0, diff.lastIndexOf('\n', most) + 1)}The rest of its ${diff.length} characters is left out.`
            : diff;
        return new TextAnswer(
          shown || 'The texts are identical.',
          { status: 'pass', reason: { code: 'built-in' } },
          false,
          { similarity, note: notes.join(' ') || undefined },
        );
      },
    }),
    builtInTool({
      name: 'stats',
      description: 'How many files are cached, and the tokens that reads have saved.',
      effect: 'reads',
      input: {},
      run: (_args, { grant }) => files.stats(grant.partition),
    }),
    builtInTool({
      name: 'clear',
      description: 'Forget all cached files. No file on the disk is touched.',
      effect: 'adjusts',
      input: {},
      run: async (_args, { grant }) => ({ removed: await library.clear(grant.partition) }),
    }),
  ];
}

export async function textFileAt(
  { library }: Files,
  roots: Roots,
  given: string,
  named?: string,
): Promise<Current> {
  const real = await roots.resolve(given);
  return about(real, async () => {
    const file = await library.current(real, roots.partition, named);
    if (file.kind === 'text') return file;
    throw new Error(
      file.kind === 'binary' ? 'it is not a text file' : 'it is over the limit of 10 MB',
    );
  });
}
