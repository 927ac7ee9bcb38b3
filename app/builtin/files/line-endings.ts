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

/** A lone CR ends a line only in a text that has no LF, as the old Macintosh wrote them. */
export function lineBreaksIn(text: string): RegExp {
  return text.includes('\n') ? /\r?\n/g : /\r/g;
}
