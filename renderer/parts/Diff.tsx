import { diffWordsWithSpace } from 'diff';
import { useMemo, type ReactNode } from 'react';

/** Comparing by words takes quadratic time, so it is given up after this long. */
const WORD_DIFF_MS = 200;

/**
 * Shows the lines of a diff. A line that starts with a plus is marked as added, and one with a minus as removed. Where
 * added lines take the place of removed ones, the words that differ are marked within them.
 */
export function Diff({ label, lines }: { label: string; lines: string[] }) {
  const text = lines.join('\n');
  const shown = useMemo(() => linesOf(text), [text]);
  return (
    <section className="code diff" aria-label={label}>
      <pre>{shown}</pre>
    </section>
  );
}

function linesOf(text: string): ReactNode[] {
  const deadline = performance.now() + WORD_DIFF_MS;
  // Each match is a run of removed lines with the added ones after it, or one other line.
  const runs = `${text}\n`.matchAll(/((?:-[^\n]*\n)+)((?:\+[^\n]*\n)+)|[^\n]*\n/g);
  return Array.from(runs, ([whole, removed, added], run) => {
    const [before, after] = [removed, added].map((own) =>
      own?.replace(/(^|\n)[+-]/g, '$1').slice(0, -1),
    );
    const words =
      before === undefined || after === undefined
        ? undefined
        : diffWordsWithSpace(before, after, { timeout: Math.max(1, deadline - performance.now()) });
    if (words) {
      const side = (sign: string, other: 'added' | 'removed') =>
        piecesByLine(
          words.filter((part) => !part[other]),
          sign,
        );
      return [
        ...side('-', 'added').map((pieces, at) => <del key={`${run}-${at}`}>{pieces}</del>),
        ...side('+', 'removed').map((pieces, at) => <ins key={`${run}+${at}`}>{pieces}</ins>),
      ];
    }
    return whole
      .slice(0, -1)
      .split('\n')
      .map((line, at) => {
        const Line = line.startsWith('+') ? 'ins' : line.startsWith('-') ? 'del' : 'span';
        return <Line key={`${run} ${at}`}>{line}</Line>;
      });
  });
}

function piecesByLine(
  parts: { value: string; added: boolean; removed: boolean }[],
  sign: string,
): ReactNode[][] {
  const lines: ReactNode[][] = [[sign]];
  for (const [index, { value, added, removed }] of parts.entries()) {
    for (const [at, piece] of value.split('\n').entries()) {
      if (at > 0) lines.push([sign]);
      if (piece) lines.at(-1)?.push(added || removed ? <mark key={index}>{piece}</mark> : piece);
    }
  }
  return lines;
}
