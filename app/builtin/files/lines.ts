import type { DecodedText } from '../../text/text-file.ts';
import { openToRead } from './disk.ts';

/** When a large file is streamed, a line is cut off at about this length. */
const MAX_LINE_CHARACTERS = 1024 * 1024;

/** A file's lines with their endings, some at a time. */
export type Lines = AsyncIterable<string[]> | Iterable<string[]>;

export function linesOf(text: string): string[] {
  return text.match(/[^\n]*\n|[^\n]+/g) ?? [];
}

export function linesOfWhole(text: string): string[] {
  return text.includes('\n') ? linesOf(text) : (text.match(/[^\r]*\r|[^\r]+/g) ?? []);
}

/** For a file that is too long to hold. Other calls are served between its pieces. */
export async function* linesIn(
  path: string,
  encoding: DecodedText['encoding'],
): AsyncGenerator<string[]> {
  await using file = await openToRead(path);
  const decoder = new TextDecoder(encoding);
  let open = '';
  for await (const chunk of file.createReadStream({
    autoClose: false,
    highWaterMark: 256 * 1024,
  })) {
    const lines = linesOf(decoder.decode(chunk as Buffer, { stream: true }));
    const [first = ''] = lines;
    lines[0] =
      open + (open.length < MAX_LINE_CHARACTERS ? first : first.endsWith('\n') ? '\n' : '');
    open = lines.at(-1)?.endsWith('\n') ? '' : (lines.pop() ?? '');
    yield lines;
  }
  if (open) yield [open];
}
