import { createTwoFilesPatch, FILE_HEADERS_ONLY } from 'diff';

/** Diff time is quadratic in the number of differences, and a diff that takes longer is too large to be useful. */
const DIFF_MS = 1000;

type Side = [name: string, text: string];

/** A unified diff, or the empty string for equal texts. */
export function diff({ from, to, context }: { from: Side; to: Side; context: number }): string {
  if (from[1] === to[1]) return '';
  const patch = createTwoFilesPatch(from[0], to[0], from[1], to[1], undefined, undefined, {
    context,
    timeout: DIFF_MS,
    headerOptions: FILE_HEADERS_ONLY,
  });
  if (patch === undefined) throw new Error('the texts differ in too many lines to be compared');
  return patch;
}
