export interface DecodedText {
  text: string;
  /** Windows-1252 is a guess, for bytes that are not Unicode. */
  encoding: 'utf-8' | 'utf-16le' | 'utf-16be' | 'windows-1252';
  /** It began with a byte-order mark. */
  marked: boolean;
}

/** Reads a text file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Uint8Array): DecodedText {
  const encoding = detectUnicode(bytes);
  try {
    const whole = new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes);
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

/** Without a mark, UTF-16 shows in the zero byte beside a first character that is ASCII. */
function detectUnicode([first, second]: Uint8Array): DecodedText['encoding'] {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}
