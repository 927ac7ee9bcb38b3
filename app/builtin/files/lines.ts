import { setImmediate as nextTurn } from 'node:timers/promises';
import { decoderFor } from '../../text/code-pages.ts';
import { openLocked } from './disk.ts';
import { linesOf } from './line-endings.ts';
import type { FileLocks } from './locks.ts';

/** When a large file is streamed, a line is cut off at about this length. */
const MAX_LINE_CHARACTERS = 1024 * 1024;
/** How much of a file is split into lines before other calls get a turn. */
const PIECE_SIZE = 256 * 1024;

/** A file's lines with their endings, some at a time. */
export type Lines = AsyncIterable<string[]>;

/** For a text that is held whole. Other calls are served between its pieces. */
export async function* linesOfWhole(text: string): AsyncGenerator<string[]> {
  const ending = text.includes('\n') ? '\n' : '\r';
  for (let from = 0; from < text.length;) {
    if (from > 0) await nextTurn();
    const to = text.indexOf(ending, from + PIECE_SIZE) + 1 || text.length;
    const piece = text.slice(from, to);
    yield ending === '\n' ? linesOf(piece) : (piece.match(/[^\r]*\r|[^\r]+/g) ?? []);
    from = to;
  }
}

/** For a file that is too long to hold. Other calls are served between its pieces. */
export async function* linesIn(
  path: string,
  encoding: string,
  locks: FileLocks,
): AsyncGenerator<string[]> {
  await using opened = await openLocked(path, locks);
  const decode = decoderFor(encoding);
  let open = '';
  for await (const chunk of opened.file.createReadStream({
    autoClose: false,
    highWaterMark: PIECE_SIZE,
  })) {
    const lines = linesOf(decode(chunk as Buffer));
    const [first = ''] = lines;
    lines[0] =
      open + (open.length < MAX_LINE_CHARACTERS ? first : first.endsWith('\n') ? '\n' : '');
    open = lines.at(-1)?.endsWith('\n') ? '' : (lines.pop() ?? '');
    yield lines;
  }
  if (open) yield [open];
}
