export const MAX_MESSAGE_BYTES = 32 * 1024 * 1024;
const MAX_NESTING = 200;

/** These end a sentence about a message. */
export const TOO_LARGE = `is over Larder's limit of ${MAX_MESSAGE_BYTES / 2 ** 20} MB`;
export const TOO_DEEP = `is nested deeper than Larder's limit of ${MAX_NESTING} levels`;

/** Told from JSON's text, as parsing it is what would exhaust the stack or the memory. */
export function nestsTooDeep(text: string): boolean {
  if (text.length <= MAX_NESTING) return false;
  for (let at = 0, depth = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') at = endOfString(text, at);
    else if (character === ']' || character === '}') depth--;
    else if ((character === '[' || character === '{') && ++depth > MAX_NESTING) return true;
  }
  return false;
}

/** Where the JSON string that begins at `start` has its closing quote. */
export function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end > 0; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text[end - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return end;
  }
  return text.length;
}
