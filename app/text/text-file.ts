import { Refusal } from '../runtime/errors.ts';

export interface DecodedText {
  text: string;
  /** Windows-1252 is a guess, for bytes that are not Unicode. */
  encoding: 'utf-8' | 'utf-16le' | 'utf-16be' | 'windows-1252';
  /** It began with a byte-order mark. */
  marked: boolean;
}

/**
 * Decodes a text file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. `cut` means that `bytes`
 * are only the start of the file, and so may end in the middle of a character.
 */
export function decodeText(bytes: Uint8Array, { cut = false } = {}): DecodedText {
  const encoding = detectUnicode(bytes);
  try {
    const whole = new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes, {
      stream: cut,
    });
    const marked = whole.startsWith('\uFEFF');
    return { text: marked ? whole.slice(1) : whole, encoding, marked };
  } catch {
    return {
      text: new TextDecoder('windows-1252').decode(bytes),
      encoding: 'windows-1252',
      marked: false,
    };
  }
}

/** The reverse of `decodeText`. Throws a `Refusal` that names the character if the encoding cannot represent one. */
export function encodeText({ text, encoding, marked }: DecodedText): Buffer {
  const whole = marked ? `\uFEFF${text}` : text;
  if (!whole.isWellFormed())
    throw new Refusal(
      'invalid',
      'the new text has half of a surrogate pair, which no encoding can hold',
    );
  if (encoding === 'utf-8') return Buffer.from(whole);
  if (encoding === 'utf-16le') return Buffer.from(whole, 'utf16le');
  if (encoding === 'utf-16be') return Buffer.from(whole, 'utf16le').swap16();
  const table = new TextDecoder(encoding).decode(
    Uint8Array.from({ length: 256 }, (_, byte) => byte),
  );
  const asBytes = whole.replace(/[^\0-\x7F\xA0-\xFF]/gu, (character) => {
    const byte = table.indexOf(character);
    if (byte >= 0) return String.fromCharCode(byte);
    throw new Refusal(
      'conflict',
      `its encoding, Windows-1252, cannot hold "${character}". Save it as UTF-8 first`,
    );
  });
  return Buffer.from(asBytes, 'latin1');
}

/** Without a byte-order mark, UTF-16 is recognised by the zero byte in the first character, if that is ASCII. */
function detectUnicode([first, second]: Uint8Array): DecodedText['encoding'] {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}
