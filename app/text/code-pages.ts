// Converts text to and from the encodings that came before Unicode, such as GBK, Shift JIS and Windows-1251.
import iconv from 'iconv-lite';
import { Refusal } from '../runtime/errors.ts';

/** The longest that one character is in any code page. */
const MAX_CHARACTER_BYTES = 4;
/** The code pages in which a character's second byte can have the value of an ASCII letter or sign. */
const WITH_ASCII_TRAIL_BYTES = ['shift_jis', 'gbk', 'big5', 'euc-kr'];

/** Replaces the part of a text between two offsets. */
export interface Splice {
  from: number;
  to: number;
  text: string;
}

/** A file's bytes, and what they say in a code page. A byte that is invalid in it is U+FFFD in the text. */
export interface CodePageText {
  bytes: Buffer;
  encoding: string;
  text: string;
}

/** The usual name of an encoding, or undefined unless it is UTF-8, UTF-16 or a code page that extends ASCII. */
export function encodingNamed(label: string): string | undefined {
  const name = label
    .trim()
    .toLowerCase()
    .replace(/^utf[-_]?(8|16)[-_]?/, 'utf-$1')
    .replace(/^cp(932|949)$/, 'windows-$1')
    .replace('windows-932', 'shift_jis');
  try {
    const { encoding } = new TextDecoder(name);
    return iconv.encodingExists(encoding) ? encoding : undefined;
  } catch {
    // The Encoding Standard has no name for it, as with the code pages of DOS.
    const isCodePage = !/utf|unicode|cesu/.test(name) && iconv.encodingExists(name);
    return isCodePage && iconv.encode('a+\n', name).toString() === 'a+\n' ? name : undefined;
  }
}

export function decodeCodePage(bytes: Buffer, encoding: string): string {
  return iconv.decode(bytes, encoding);
}

/** Returns a function that decodes the pieces of a file in order. A character may span two pieces. */
export function decoderFor(encoding: string): (piece: Buffer) => string {
  const decoder = iconv.getDecoder(encoding);
  return (piece) => decoder.write(piece);
}

/** Throws a `Refusal` that names the first character which would not read back as itself. */
export function encodeCodePage(text: string, encoding: string): Buffer {
  const bytes = encodeLoosely(text, encoding);
  const readBack = iconv.decode(bytes, encoding);
  if (readBack === text) return bytes;
  let at = 0;
  while (at < text.length - 1 && text[at] === readBack[at]) at++;
  const [character] = text.slice(at, at + 2);
  throw new Refusal(
    'conflict',
    `its encoding, ${encoding}, cannot hold "${character}". To convert the file, write all of it with encoding "utf-8"`,
  );
}

/** Writes a character that the code page lacks as another. GBK's "legacy" ones are GB18030's, which it must not get. */
function encodeLoosely(text: string, encoding: string): Buffer {
  return Buffer.from(iconv.encode(text, encoding, { encodeLegacyChars: encoding !== 'gbk' }));
}

/** False if a byte is invalid, or if the code page has two forms of a character and the file uses the rarer one. */
export function roundTrips({ bytes, encoding, text }: CodePageText): boolean {
  return encodeLoosely(text, encoding).equals(bytes);
}

/**
 * Applies splices, which are in order, to a file's bytes, so that they decode to `wanted`. All other bytes are copied
 * and not encoded again, so they stay as they are even if they do not round-trip.
 */
export function spliceBytes(
  before: CodePageText & { guessed?: boolean },
  splices: Splice[],
  wanted: string,
): Buffer {
  const { bytes, encoding } = before;
  const byteOffsetOf = byteOffsetsIn(before);
  let mayBeMultiByte: boolean | undefined;
  const parts: Buffer[] = [];
  let copied = 0;
  for (const { from, to, text } of splices.map((own) => narrowed(own, before.text))) {
    const start = byteOffsetOf(from);
    if (before.guessed && mayBeTrailByte(bytes, start))
      if ((mayBeMultiByte ??= fitsOtherTrailBytes(before)))
        throw new Refusal(
          'conflict',
          `its encoding is only a guess, ${encoding}, and in another the edit would split a character. Give encoding`,
        );
    parts.push(bytes.subarray(copied, start), encodeCodePage(text, encoding));
    copied = byteOffsetOf(to);
  }
  const result = Buffer.concat([...parts, bytes.subarray(copied)]);
  if (iconv.decode(result, encoding) === wanted) return result;
  throw new Refusal(
    'conflict',
    `in ${encoding}, the new text would join the bytes beside it to form another character, so nothing was changed`,
  );
}

/** Leaves out what the new text has in common with the old at both ends, so that those bytes are kept too. */
function narrowed({ from, to, text }: Splice, whole: string): Splice {
  const isSecondHalf = (at: number) => (whole.codePointAt(at - 1) ?? 0) > 0xffff;
  const most = Math.min(to - from, text.length);
  let [head, tail] = [0, 0];
  while (head < most && whole[from + head] === text[head]) head++;
  if (head > 0 && isSecondHalf(from + head)) head--;
  while (head + tail < most && whole[to - 1 - tail] === text.at(-1 - tail)) tail++;
  if (tail > 0 && isSecondHalf(to - tail)) tail--;
  return { from: from + head, to: to - tail, text: text.slice(head, text.length - tail) };
}

/** Returns a function from an offset in the text to that in the bytes. It must be asked in ascending order. */
function byteOffsetsIn({ bytes, encoding, text }: CodePageText): (offset: number) => number {
  const decode = decoderFor(encoding);
  let [read, decoded] = [0, 0];
  return (offset) => {
    if (offset === text.length) return bytes.length;
    while (decoded < offset && read < bytes.length) {
      // No byte gives more than one UTF-16 unit, so a piece of this size cannot pass the offset.
      const piece = bytes.subarray(
        read,
        read + Math.max(1, offset - decoded - MAX_CHARACTER_BYTES),
      );
      read += piece.length;
      decoded += decode(piece).length;
    }
    // A decoder reports an invalid byte late, together with the single bytes after it.
    return read - (decoded - offset);
  };
}

function mayBeTrailByte(bytes: Buffer, at: number): boolean {
  return (bytes[at - 1] ?? 0) > 0x80 && (bytes[at] ?? 0) >= 0x40;
}

/** Whether a file that was read as one byte to a character is also valid in a code page with ASCII trail bytes. */
function fitsOtherTrailBytes({ bytes, text }: CodePageText): boolean {
  return (
    text.length === bytes.length &&
    WITH_ASCII_TRAIL_BYTES.some((other) => !iconv.decode(bytes, other).includes('\uFFFD'))
  );
}
