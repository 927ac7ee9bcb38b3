import { createTwoFilesPatch, FILE_HEADERS_ONLY } from 'diff';
import { linesOf, withLineEnding } from '../line-endings.ts';

/** Diff time is quadratic in the number of differences, and a diff that takes longer is too large to be useful. */
const DIFF_MS = 1000;

type Side = [name: string, text: string];

interface Input {
  from: Side;
  to: Side;
  context: number;
}

/** A unified diff, or the empty string for equal texts. */
export function diff({ from, to, context }: Input): string {
  if (from[1] === to[1]) return '';
  const patch = createTwoFilesPatch(from[0], to[0], from[1], to[1], undefined, undefined, {
    context,
    timeout: DIFF_MS,
    headerOptions: FILE_HEADERS_ONLY,
  });
  if (patch === undefined) throw new Error('the texts differ in too many lines to be compared');
  return patch;
}

/** The diff of two texts whatever their line endings, and how alike they are. */
export function compare(input: Input): { diff: string; similarity: number } {
  const withLf = ([name, text]: Side): Side => [name, withLineEnding(text, '\n')];
  const [from, to] = [withLf(input.from), withLf(input.to)];
  const patch = diff({ ...input, from, to });
  return { diff: patch, similarity: similarityOf(from[1], to[1], patch) };
}

/** The share of both texts' lines that their diff leaves alone, from 0 to 1. */
function similarityOf(from: string, to: string, patch: string): number {
  const changed = patch
    .split('\n')
    .slice(2)
    .filter((line) => /^[+-]/.test(line)).length;
  const all = linesOf(from).length + linesOf(to).length;
  return changed === 0 ? 1 : Math.floor((1 - changed / all) * 1000) / 1000;
}
