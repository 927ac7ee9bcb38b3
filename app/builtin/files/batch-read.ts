import { lstat } from 'node:fs/promises';
import { z } from 'zod';
import { count, text } from '../../config/values.ts';
import { messageOf } from '../../runtime/errors.ts';
import { anyObject, builtInTool, listOrItsText, TextAnswer, type BuiltInTool } from '../tool.ts';
import { encoding } from './arguments.ts';
import type { Files } from './assemble.ts';
import { about } from './disk.ts';
import { filesMatching, isGlob } from './globbing.ts';
import type { Reading } from './reading.ts';
import type { Roots } from './roots.ts';

const DEFAULT_BUDGET = 50_000;
const MAX_FILES = 1000;
const SKIPPED = '==> skipped <==\n';
/** The tokens reserved for the reason that is given beside a skipped file's name. */
const REASON_TOKENS = 12;

const pathList = listOrItsText(
  z.union([z.array(text).max(MAX_FILES), text], 'must be a list of at most 1,000 paths, or text'),
);

/** Commas separate the paths, except within a glob's braces. */
function itemsOf(given: string | string[]): string[] {
  return Array.isArray(given)
    ? given
    : given
        .split(/,(?![^{}]{0,1000}\})/)
        .map((item) => item.trim())
        .filter(Boolean);
}

export function batchReadTool({ rootsFor, reader, jobs, tokens, settings }: Files): BuiltInTool {
  /** If tokens cannot be counted, the byte length is used, as no text has more tokens than bytes. */
  const costOf = async (section: string) =>
    (await tokens.count(section)) ?? Buffer.byteLength(section);

  /** Expands paths and globs into real paths, in order. An item that gives no readable file is reported in `faults`. */
  async function expand(roots: Roots, items: string[], faults: string[]): Promise<string[]> {
    const paths: string[] = [];
    for (const item of items) {
      try {
        // A name such as [id].tsx looks like a glob, so use it as a plain path if that file exists.
        const isFile =
          !isGlob(item) ||
          (await roots
            .resolve(item)
            .then((own) => lstat(own))
            .catch(() => undefined));
        const found = isFile
          ? { paths: [item], cutShort: undefined }
          : await filesMatching(jobs, roots, item);
        if (found.paths.length === 0 || found.cutShort)
          faults.push(`${item}: ${found.cutShort ?? 'no file matches'}`);
        paths.push(...(await Promise.all(found.paths.map((own) => roots.resolve(own)))));
      } catch (error) {
        faults.push(messageOf(error));
      }
    }
    return [...new Set(paths)];
  }

  return builtInTool({
    name: 'batch_read',
    description:
      'Read many files or globs as read does, within a token budget. Those in priority come first. What did not fit is named.',
    effect: 'reads',
    input: {
      paths: pathList,
      known_hashes: listOrItsText(anyObject).optional().describe('Path to hash'),
      max_total_tokens: count.max(1_000_000, 'must be at most 1,000,000').default(DEFAULT_BUDGET),
      priority: pathList.optional(),
      encoding,
    },
    async run({ known_hashes: hashes = {}, max_total_tokens: budget, ...args }, context) {
      const roots = await rootsFor(context);
      const skipped: string[] = [];
      const asked = await expand(roots, itemsOf(args.paths), skipped);
      const first = await expand(roots, itemsOf(args.priority ?? []), skipped);
      const paths = [...new Set([...first, ...asked])];
      if (paths.length > MAX_FILES)
        skipped.push(`${paths.splice(MAX_FILES).length} files past the first 1,000`);
      const known = new Map<string | undefined, string>();
      for (const [path, hash] of Object.entries(hashes))
        known.set(await roots.resolve(path).catch(() => undefined), String(hash));

      // Room is kept for naming the files that may yet be skipped, up to half of the budget.
      const names = await Promise.all(
        paths.map(async (path) => (await costOf(path)) + REASON_TOKENS),
      );
      let unnamed = names.reduce(
        (sum, cost) => sum + cost,
        await costOf(SKIPPED + skipped.join('\n')),
      );
      let left = budget;
      const sections: string[] = [];
      let notes = '';
      const readings: Reading[] = [];
      for (const [index, path] of paths.entries()) {
        context.signal?.throwIfAborted();
        try {
          const reading = await about(path, () =>
            reader.read(path, {
              known_hash: known.get(path),
              max_size: settings().maxReadBytes,
              partition: roots.partition,
              encoding: args.encoding,
              isOneOfMany: true,
            }),
          );
          const section = `==> ${path} <==\n${reading.text}\n`;
          const note = reading.note ? `${path}: ${reading.note}\n` : '';
          const cost = await costOf(section + note);
          const stillUnnamed = unnamed - (names[index] ?? 0);
          if (cost + Math.min(stillUnnamed, budget / 2) > left)
            throw new Error(`${path}: its ${cost} tokens do not fit`);
          [left, unnamed] = [left - cost, stillUnnamed];
          sections.push(section);
          notes += note;
          readings.push(reading);
          reader.account('batch_read', path, reading, roots.partition);
        } catch (error) {
          skipped.push(messageOf(error));
        }
      }

      const list =
        skipped.length > 0
          ? SKIPPED + (await fitted(skipped, left - REASON_TOKENS * 2)).join('\n')
          : '';
      const cacheStatus = (
        readings.find((reading) => reading.cacheStatus.status !== 'hit') ?? readings[0]
      )?.cacheStatus;
      return new TextAnswer(
        sections.join('') + list,
        cacheStatus ?? { status: 'pass', reason: { code: 'built-in' } },
        false,
        notes.trimEnd() || undefined,
      );
    },
  });

  /** As many lines as fit, and never fewer than three. */
  async function fitted(lines: string[], room: number): Promise<string[]> {
    let left = room;
    for (const [index, line] of lines.entries()) {
      left -= await costOf(`${line}\n`);
      if (left < 0 && index >= 3)
        return [...lines.slice(0, index), `and ${lines.length - index} more`];
    }
    return lines;
  }
}
