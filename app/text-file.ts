export interface DecodedText {
  text: string;
  /** The bytes were not Unicode, and Windows-1252 was assumed. */
  guessed: boolean;
}

/** Reads a text file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Uint8Array): DecodedText {
  const encoding = detectUnicode(bytes);
  try {
    return { text: new TextDecoder(encoding, { fatal: true }).decode(bytes), guessed: false };
  } catch {
    return { text: new TextDecoder('windows-1252').decode(bytes), guessed: true };
  }
}

/** Without a mark, UTF-16 shows in the zero byte beside a first character that is ASCII. */
function detectUnicode([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}
