export const MAX_MESSAGE_BYTES = 32 * 1024 * 1024;
/** Work on a message of this size is spread over turns of the event loop, or done on a thread. */
export const LARGE_MESSAGE_BYTES = 256 * 1024;
const MAX_NESTING = 200;
/** A parsed `{}` takes about twenty times the memory of its text, so a limit on bytes alone does not bound memory. */
const MAX_CONTAINERS = 500_000;
const MAX_VALUES = 2_000_000;

/** Endings for error messages. The caller supplies the subject, such as "The message". */
export const TOO_LARGE = `is over Larder's limit of ${MAX_MESSAGE_BYTES / 2 ** 20} MB`;
export const TOO_DEEP = `is nested deeper than Larder's limit of ${MAX_NESTING} levels`;
const TOO_MANY = `holds more than Larder's limit of ${MAX_VALUES / 1e6} million values, or ${MAX_CONTAINERS / 1e3} thousand objects and arrays`;

/**
 * Returns the limit on nesting or on the number of values that a JSON text exceeds, if any. It scans
 * the text, because parsing is what would exhaust the stack or the memory.
 */
export function exceededLimit(text: string): string | undefined {
  if (text.length <= MAX_NESTING) return undefined;
  for (let at = 0, depth = 0, containers = 0, values = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') at = endOfString(text, at);
    else if (character === ']' || character === '}') depth--;
    else if (character === ',' && ++values > MAX_VALUES) return TOO_MANY;
    else if (character === '[' || character === '{') {
      if (++depth > MAX_NESTING) return TOO_DEEP;
      if (++containers > MAX_CONTAINERS) return TOO_MANY;
    }
  }
  return undefined;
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
