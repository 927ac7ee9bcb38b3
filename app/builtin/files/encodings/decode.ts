import { Thread, workerBeside } from '../../../runtime/thread.ts';
import { decodeCodePage } from '../../../text/code-pages.ts';
import { decodeWithStrayBytes, type MostlyUtf8 } from '../../../text/stray-bytes.ts';
import { decodeText } from '../../../text/text-file.ts';

const SAMPLE_BYTES = 32 * 1024;
/** How much of a line is sampled before its first byte beyond ASCII. */
const LEAD_IN_BYTES = 200;
/** How much of a file's start tells text from binary data. */
const START_LENGTH = 8000;

/** The detector's models take about 70 MB, which a thread gives back when it stops for being idle. */
const guesser = new Thread<string[], string>(workerBeside(import.meta.url, 'guess-worker'), {
  answerMs: 10_000,
  idleMs: 30_000,
});

export interface TextFile {
  text: string;
  encoding: string;
  /** It began with a byte-order mark. */
  marked: boolean;
  /** The bytes do not settle the encoding, and the caller has not named it. */
  guessed?: boolean;
  /** Present if the file is UTF-8 except for a few invalid bytes. */
  stray?: MostlyUtf8;
  /** Present if the encoding is a code page. */
  bytes?: Buffer;
}

export function isUnicode(encoding: string): encoding is 'utf-8' | 'utf-16le' | 'utf-16be' {
  return encoding.startsWith('utf-');
}

/** Detects a file's encoding and decodes it. Returns undefined for binary data. `cut` means that the file goes on. */
export async function decodeFile(bytes: Buffer, cut: boolean): Promise<TextFile | undefined> {
  const plain = decodeText(bytes, { cut });
  if (isUnicode(plain.encoding) && !isBinary(plain)) return plain;
  const encoding = bytes.subarray(0, START_LENGTH).includes(0)
    ? utf16ByLineBreak(bytes)
    : isBinary(plain)
      ? undefined
      : await guesser.ask(sampleOf(bytes));
  const file = encoding === undefined ? undefined : decodeAs(bytes, encoding, cut);
  return file && { ...file, guessed: encoding !== 'utf-8' };
}

/** Returns undefined if the bytes are not text in that encoding. */
export function decodeAs(bytes: Buffer, encoding: string, cut: boolean): TextFile | undefined {
  const file = isUnicode(encoding)
    ? decodeUnicode(bytes, encoding, cut)
    : { text: decodeCodePage(bytes, encoding), encoding, marked: false, bytes };
  return file && !isBinary(file) ? file : undefined;
}

function decodeUnicode(bytes: Buffer, encoding: string, cut: boolean): TextFile | undefined {
  const unmarked = (whole: string) => {
    const marked = whole.startsWith('\uFEFF');
    return { text: whole.slice(Number(marked)), encoding, marked };
  };
  try {
    const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
    return unmarked(decoder.decode(bytes, { stream: cut }));
  } catch {
    if (encoding !== 'utf-8') return undefined;
    const stray = decodeWithStrayBytes(bytes);
    return { ...unmarked(stray.text), stray };
  }
}

/** For UTF-16 that has no byte-order mark and does not begin with ASCII. */
function utf16ByLineBreak(bytes: Buffer): string | undefined {
  for (let at = 0; at + 1 < Math.min(bytes.length, START_LENGTH); at += 2) {
    if (bytes.readUInt16LE(at) === 0x0a) return 'utf-16le';
    if (bytes.readUInt16BE(at) === 0x0a) return 'utf-16be';
  }
  return undefined;
}

/** The first lines that have bytes beyond ASCII, as Latin-1. The other lines say nothing about the encoding. */
function sampleOf(bytes: Buffer): string[] {
  const whole = bytes.toString('latin1');
  const lines: string[] = [];
  let room = SAMPLE_BYTES;
  for (const { index, 0: rest } of whole.matchAll(/[\x80-\xFF][^\r\n]*/g)) {
    const before = whole.slice(Math.max(0, index - LEAD_IN_BYTES), index).split(/[\r\n]/);
    lines.push(`${before.at(-1)}${rest.slice(0, room)}`);
    room -= lines.at(-1)?.length ?? 0;
    if (room <= 0) break;
  }
  return lines;
}

/**
 * Any bytes can be decoded as text, so unless they are UTF-8 or have a byte-order mark, control characters are counted.
 */
function isBinary({ text, encoding, marked }: TextFile): boolean {
  const start = text.slice(0, START_LENGTH);
  if (start.includes('\0') || start.startsWith('%PDF-')) return true;
  if (encoding === 'utf-8' || marked) return false;
  // In a code page, a character from the other ranges may only mean that it is the wrong code page.
  const unprintable = isUnicode(encoding) ? /(?!\s)[\p{Cc}\p{Co}\p{Cn}]/gu : /[^\s -\u{10FFFF}]/gu;
  return (start.match(unprintable)?.length ?? 0) > start.length / 50;
}
