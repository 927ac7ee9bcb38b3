import { Refusal } from '../../runtime/errors.ts';
import type { Lines } from './lines.ts';

const SHOWN_CHARACTERS = 120;
const MAX_OUTLINE_LINES = 150;
/** How long a walk through a huge file may take. */
const WALK_MS = 10_000;

/** Headings, sections and the declarations of common languages, indented at most once. */
const OUTLINE_LINE =
  /^(#{1,4} \S|\[[\w.-]+\]\s*$|( {0,4}|\t)((export|default|pub(\(\w+\))?|public|private|protected|static|abstract|async|final) )*(function\*?|class|interface|enum|type|def|fn|func|struct|trait|impl|module|namespace|describe|CREATE)[ (<]|export (const|let|var) )/;

/** Some lines, but no more than `maxSize` bytes of them. */
export async function rangeOf(
  lines: Lines,
  offset: number,
  limit: number,
  maxSize: number,
): Promise<string> {
  const taken: string[] = [];
  let [number, bytes] = [0, 0];
  const answer = (rest: string) =>
    `partial lines ${offset}-${offset + taken.length - 1}${rest}\n${taken.join('')}`;
  const deadline = performance.now() + WALK_MS;
  for await (const some of lines) {
    if (performance.now() > deadline)
      throw new Refusal(
        'oversized',
        `line ${offset} is too far in: ${WALK_MS / 1000} s reached only line ${number}`,
      );
    for (const line of some) {
      if (++number < offset) continue;
      bytes += Buffer.byteLength(line);
      if (taken.length === 0 && bytes > maxSize) {
        const start = new TextDecoder().decode(Buffer.from(line).subarray(0, maxSize), {
          stream: true,
        });
        return `partial line ${number}, the start of its ${bytes} bytes; raise max_size for the rest\n${start}`;
      }
      if (taken.length === limit || bytes > maxSize) return answer(`; more from offset=${number}`);
      taken.push(line);
    }
  }
  if (taken.length > 0) return answer(', to the end');
  throw new Refusal('invalid', `offset ${offset} is past its end: it has ${number} lines`);
}

/** An outline of a file: its headings and declarations with line numbers or, if it has few, evenly spaced lines. */
export async function outlineOf(lines: Lines, size: number, maxSize: number): Promise<string> {
  const [landmarks, others] = [new Sample(), new Sample()];
  const deadline = performance.now() + WALK_MS;
  let [number, whole] = [0, true];
  for await (const some of lines) {
    for (const line of some) {
      const start = line.slice(0, SHOWN_CHARACTERS);
      number++;
      if (OUTLINE_LINE.test(start)) landmarks.add(number, start);
      if (start.trim()) others.add(number, start);
    }
    whole = performance.now() < deadline;
    if (!whole) break;
  }
  const shown = landmarks.lines.length >= 3 ? landmarks.lines : thinned(others.lines, 30);
  const most = Math.floor((shown.length * maxSize) / Buffer.byteLength(shown.join('\n') || ' '));
  const extent = `${whole ? '' : 'over '}${number} lines, ${size} bytes`;
  return `partial outline of ${extent}; read a part with offset and limit, or raise max_size\n${thinned(shown, Math.max(1, most)).join('\n')}`;
}

function thinned(lines: string[], most: number): string[] {
  return lines.filter((_line, index) => index % Math.ceil(lines.length / most) === 0);
}

/** A bounded number of lines, evenly spread over however many come. */
class Sample {
  lines: string[] = [];
  #seen = 0;
  #step = 1;

  add(number: number, text: string): void {
    if (this.#seen++ % this.#step !== 0) return;
    this.lines.push(`${number}: ${text.trimEnd().toWellFormed()}`);
    if (this.lines.length <= MAX_OUTLINE_LINES) return;
    this.lines = thinned(this.lines, MAX_OUTLINE_LINES);
    this.#step *= 2;
  }
}
