/** How much of each end of an oversized line is kept, to tell which request it answers. */
const EDGE_BYTES = 200;

interface Handlers {
  line(text: string): void;
  oversized(head: string, tail: string): void;
  blank?(): void;
}

/** Splits a byte stream into lines, holding no more than `maxBytes` of any one. */
export class LineReader {
  readonly #maxBytes: number;
  readonly #handlers: Handlers;
  #parts: Buffer[] = [];
  #length = 0;
  /** The start of the current line, once that line is oversized and the rest of it is being discarded. */
  #head: string | undefined;

  constructor(maxBytes: number, handlers: Handlers) {
    this.#maxBytes = maxBytes;
    this.#handlers = handlers;
  }

  push(chunk: Buffer): void {
    let start = 0;
    for (let end = chunk.indexOf(0x0a); end >= 0; end = chunk.indexOf(0x0a, start)) {
      this.#hold(chunk.subarray(start, end));
      this.flush();
      start = end + 1;
    }
    if (start < chunk.length) this.#hold(chunk.subarray(start));
  }

  /** Ends the current line. */
  flush(): void {
    const text = Buffer.concat(this.#parts).toString().trim();
    const head = this.#head;
    this.#parts = [];
    this.#length = 0;
    this.#head = undefined;
    if (head !== undefined) this.#handlers.oversized(head, text);
    else if (text) this.#handlers.line(text);
    else this.#handlers.blank?.();
  }

  #hold(part: Buffer): void {
    this.#parts.push(part);
    this.#length += part.length;
    if (this.#length <= this.#maxBytes) return;
    const held = Buffer.concat(this.#parts);
    this.#head ??= held.toString('utf8', 0, EDGE_BYTES);
    this.#parts = [Buffer.from(held.subarray(-EDGE_BYTES))];
  }
}

export function edgesOf(text: string): [head: string, tail: string] {
  return [text.slice(0, EDGE_BYTES), text.slice(-EDGE_BYTES)];
}

/** Finds the id of a message that is too long to parse, by looking at its start and at its end. */
export function idAtEdges(head: string, tail: string): unknown {
  const found =
    /^\{\s*(?:"(?:jsonrpc|method)"\s*:\s*"[^"]*"\s*,\s*)*"id"\s*:\s*(\d+|"[\w-]*")\s*,/.exec(
      head,
    ) ?? /"id"\s*:\s*(\d+|"[\w-]*")\s*(?:,\s*"jsonrpc"\s*:\s*"2\.0"\s*)?\}$/.exec(tail);
  return found?.[1] === undefined ? undefined : JSON.parse(found[1]);
}
