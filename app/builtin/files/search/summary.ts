import { asProse } from './words.ts';

/** A summary takes declared names, then comments, then other lines, each while it is shorter than this many characters. */
const LENGTHS = { names: 400, comments: 800, code: 250 };
/** Only the start of a line is looked at, so that a minified file costs no more than another. */
const LINE_CHARACTERS = 200;
const MAX_LINES = 5000;

/** Each captures the name that a line declares, in common languages, or the text of a heading. */
const DECLARATIONS = [
  /^\s{0,8}(?:[a-z()]+ ){0,4}(?:function\*?|class|interface|enum|type|def|fn|func|struct|trait|module) (?:\([^)]*\) )?([\p{L}_$][\p{L}\d_$]*)(?:[(<:]| [(<={]| extends| implements| struct| interface|$)/u,
  /^export (?:const|let|var) ([\p{L}\d_$]+)/u,
  /^\s{1,4}(?:[\w<>[\]]+ ){0,4}#?(?!(?:if|for|while|switch|catch|constructor|function)\b)([\p{L}\d_$]+) ?\(.*\{$/u,
  /^#{2,4} (.+)/,
];
const COMMENT = /^\s*(\/\/|\/?\*|#|--\s|"""|''')/;
/** Lines that many files have, and that say little about any one: imports, directives, tags and licence notices. */
const BOILERPLATE =
  /^\s*(import|from|use|using|package|#include|#!|['"]use strict|exports|Object\.defineProperty\(exports)\b|\brequire\(|\bfrom ['"]|^\s+(type )?[\w$]+,?$|@\w|https?:|copyright|\blicen[sc]e|eslint|sourceMappingURL/i;

/**
 * What a file is about, in few enough words to embed at once: the names that it declares and its first comments. Where
 * those are few, its opening lines follow.
 */
export function summaryOf(text: string): string {
  const lines = text.split('\n', MAX_LINES).map((line) => line.slice(0, LINE_CHARACTERS).trimEnd());
  const names = new Set(lines.flatMap((line) => declaredBy(line) ?? []));
  let summary = asProse([...names].join(' ').slice(0, LENGTHS.names));
  for (const kind of ['comments', 'code'] as const) {
    for (const line of lines) {
      if (summary.length >= LENGTHS[kind]) break;
      if (COMMENT.test(line) === (kind === 'comments') && !BOILERPLATE.test(line))
        summary = `${summary} ${asProse(line)}`.trim();
    }
  }
  return summary;
}

function declaredBy(line: string): string | undefined {
  return DECLARATIONS.find((pattern) => pattern.test(line))?.exec(line)?.[1];
}
