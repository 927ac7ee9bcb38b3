import type { OnReadOpts } from 'node:net';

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
  /** Set while the rest of an oversized line goes by. */
  #head: string | undefined;

  constructor(maxBytes: number, handlers: Handlers) {
    this.#maxBytes = maxBytes;
    this.#handlers = handlers;
  }

  /** Keeps no reference to the chunk, whose memory may be used again. */
  push(chunk: Buffer, length = chunk.length): void {
    for (let start = 0; start < length;) {
      const end = chunk.indexOf(0x0a, start);
      if (end < 0 || end >= length) return this.#hold(Buffer.from(chunk.subarray(start, length)));
      if (this.#length === 0 && end - start <= this.#maxBytes) {
        this.#emit(chunk.toString('utf8', start, end).trim());
      } else {
        this.#hold(chunk.subarray(start, end));
        this.flush();
      }
      start = end + 1;
    }
  }

  /** Ends the current line. */
  flush(): void {
    const text = Buffer.concat(this.#parts).toString().trim();
    const head = this.#head;
    this.#parts = [];
    this.#length = 0;
    this.#head = undefined;
    if (head === undefined) this.#emit(text);
    else this.#handlers.oversized(head, text);
  }

  #emit(text: string): void {
    if (text) this.#handlers.line(text);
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

/** Has a socket read into one buffer, past its stream, which would take as long as a hit. */
export function readingInto(lines: LineReader): OnReadOpts {
  const buffer = Buffer.allocUnsafe(64 * 1024);
  return {
    buffer,
    callback(length) {
      lines.push(buffer, length);
      return true;
    },
  };
}

export function edgesOf(text: string): [head: string, tail: string] {
  return [text.slice(0, EDGE_BYTES), text.slice(-EDGE_BYTES)];
}

/** The id of a message that was too long to parse. It is written before the bulk or after it. */
export function idAtEdges(head: string, tail: string): unknown {
  const found =
    /^\{\s*(?:"(?:jsonrpc|method)"\s*:\s*"[^"]*"\s*,\s*)*"id"\s*:\s*(\d+|"[\w-]*")\s*,/.exec(
      head,
    ) ?? /"id"\s*:\s*(\d+|"[\w-]*")\s*(?:,\s*"jsonrpc"\s*:\s*"2\.0"\s*)?\}$/.exec(tail);
  return found?.[1] === undefined ? undefined : JSON.parse(found[1]);
}
