// Turns the text of a write into bytes in the file's encoding.
import { Refusal } from '../../../runtime/errors.ts';
import { encodeCodePage, spliceBytes, type Splice } from '../../../text/code-pages.ts';
import {
  encodeKeepingStrayBytes,
  spliceKeepingStrayBytes,
  strayBytesWarning,
} from '../../../text/stray-bytes.ts';
import { encodeText } from '../../../text/text-file.ts';
import { isUnicode, type TextFile } from './decode.ts';

export interface Encoded {
  bytes: Buffer;
  /** What became of the file's stray bytes. */
  warning?: string;
}

function isAscii(text: string): boolean {
  return /^\p{ASCII}*$/u.test(text);
}

/** Whether the file's bytes settle its encoding, and that is another than the one named. ASCII fits every code page. */
export function contradicts(
  { encoding, guessed, marked, stray, text }: TextFile,
  named: string,
): boolean {
  if (guessed || encoding === named) return false;
  if (marked || encoding !== 'utf-8') return true;
  return isUnicode(named) ? text !== '' : !stray && !isAscii(text);
}

/** UTF-16 gets a byte-order mark, without which most programs do not recognise it. */
export function newFileIn(encoding = 'utf-8'): TextFile {
  return { text: '', encoding, marked: encoding.startsWith('utf-16') };
}

export function encodeWhole(file: TextFile, text: string): Encoded {
  checkAgainstGuess(file, [text]);
  const plain = encode(file, text);
  if (!file.stray) return { bytes: plain };
  const { bytes, ...strays } = encodeKeepingStrayBytes(plain.toString(), file.stray);
  return { bytes, warning: strayBytesWarning(strays) };
}

/** `text` is the result of the splices. Every byte outside them stays as it is. */
export function encodeSplices(file: TextFile, splices: Splice[], text: string): Encoded {
  checkAgainstGuess(
    file,
    splices.map((splice) => splice.text),
  );
  if (file.bytes) return { bytes: spliceBytes({ ...file, bytes: file.bytes }, splices, text) };
  const plain = encode(file, text);
  if (!file.stray) return { bytes: plain };
  // The text that `stray` holds includes the byte-order mark.
  const mark = Number(file.marked);
  const { bytes, ...strays } = spliceKeepingStrayBytes(
    file.stray,
    splices.map((splice) => ({ ...splice, from: splice.from + mark, to: splice.to + mark })),
  );
  return { bytes, warning: strayBytesWarning(strays) };
}

/** Returns only the bytes that are to be appended. */
export function encodeAddition(file: TextFile, added: string): Encoded {
  const { bytes, text, stray } = file;
  if (bytes) {
    const splice = { from: text.length, to: text.length, text: added };
    return { bytes: encodeSplices(file, [splice], text + added).bytes.subarray(bytes.length) };
  }
  checkAgainstGuess(file, [added]);
  return {
    bytes: encode({ ...file, marked: false }, added),
    warning: stray && strayBytesWarning(encodeKeepingStrayBytes(stray.text, stray)),
  };
}

function encode({ encoding, marked }: TextFile, text: string): Buffer {
  return isUnicode(encoding)
    ? encodeText({ encoding, marked, text })
    : encodeCodePage(text, encoding);
}

/** ASCII has the same bytes in every code page, so it is written correctly even if the guess is wrong. */
function checkAgainstGuess({ guessed, encoding }: TextFile, texts: string[]): void {
  if (guessed && !texts.every(isAscii))
    throw new Refusal(
      'conflict',
      `its encoding is only a guess, so nothing but ASCII is written to it. If it reads correctly, repeat the call with encoding "${encoding}"`,
    );
}
