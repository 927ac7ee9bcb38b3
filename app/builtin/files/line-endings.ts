export type LineEnding = '\n' | '\r\n' | '\r';

/** The line ending that most of the text's lines have, or undefined if it has no line break. */
export function lineEndingOf(text: string): LineEnding | undefined {
  let [all, windows] = [0, 0];
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) {
    all++;
    if (text[at - 1] === '\r') windows++;
  }
  if (all === 0) return text.includes('\r') ? '\r' : undefined;
  return windows * 2 > all ? '\r\n' : '\n';
}

export function withLineEnding(text: string, ending: LineEnding | undefined): string {
  return ending ? text.replace(/\r?\n/g, ending) : text;
}

/**
 * Gives `text` the line endings of `replaced`, the part of a file that it takes the place of, so that mixed endings
 * stay. A line that is unchanged keeps its own, and a line that is added gets `usual`.
 */
export function withLineEndingsOf(
  replaced: string,
  text: string,
  usual: LineEnding | undefined,
): string {
  const endings = replaced.match(/\r?\n/g);
  if (!endings) return withLineEnding(text, usual);
  const [old, lines] = [replaced.split(/\r?\n/), text.split(/\r?\n/)];
  const last = lines.pop();
  const ended = lines.map((line, index) => {
    const fromEnd = index + endings.length - lines.length;
    const own = old[index] !== line && old[fromEnd] === line ? fromEnd : index;
    return line + (endings[own] ?? usual);
  });
  return ended.join('') + last;
}

/** A lone CR ends a line only in a text that has no LF, as the old Macintosh wrote them. */
export function lineBreaksIn(text: string): RegExp {
  return text.includes('\n') ? /\r?\n/g : /\r/g;
}

/** The lines, each with its ending. */
export function linesOf(text: string): string[] {
  return text.match(/[^\n]*\n|[^\n]+/g) ?? [];
}
