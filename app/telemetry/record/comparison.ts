import { structuredPatch } from 'diff';
import { Refusal } from '../../runtime/errors.ts';
import { isObject, parseJson } from '../../text/json.ts';
import type { WholeCall } from './types.ts';

const DIFF_MS = 2000;
const MOST_LINES = 5000;

/** The lines in which two calls' answers differ, each starting with a plus, a minus or a space. Empty if none do. */
export function differences(earlier: WholeCall, later: WholeCall): string[] {
  const patch = structuredPatch('', '', answerOf(earlier), answerOf(later), '', '', {
    context: 3,
    timeout: DIFF_MS,
  });
  if (!patch) throw new Refusal('oversized', 'The answers differ in too many lines to be compared');
  const lines = patch.hunks.flatMap((hunk, at) => [...(at > 0 ? [' …'] : []), ...hunk.lines]);
  return lines.length > MOST_LINES ? [...lines.slice(0, MOST_LINES), ' …'] : lines;
}

/** JSON in a text block gets a line for each value, or it would differ as one long line. */
function answerOf({ result, error }: WholeCall): string {
  const { content, _meta, ...rest } = result ?? { error };
  const blocks = (Array.isArray(content) ? content : []).map((block: unknown) =>
    isObject(block) && typeof block.text === 'string'
      ? indented(block.text)
      : JSON.stringify(block),
  );
  const others = Object.keys(rest).length > 0 ? [JSON.stringify(rest, undefined, 2)] : [];
  return `${[...blocks, ...others].join('\n')}\n`;
}

function indented(text: string): string {
  try {
    return /^\s*[[{]/.test(text) ? JSON.stringify(parseJson(text), undefined, 2) : text;
  } catch {
    return text;
  }
}
