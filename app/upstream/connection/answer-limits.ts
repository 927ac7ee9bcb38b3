import { INTERNAL_ERROR, type FetchLike, type JSONRPCMessage } from '@modelcontextprotocol/client';
import { edgesOf, idAtEdges, LineReader } from '../../protocol/line-reader.ts';
import { exceededLimit, MAX_MESSAGE_BYTES, TOO_LARGE } from '../../text/message-limits.ts';

type Repair = (json: string) => string;

const [CR, LF] = [0x0d, 0x0a];
const DATA_FIELD = /^data: ?/;

/** The id of the request that an unparsed message answers. Undefined if it is not an answer. */
export function answeredId(head: string, tail: string): number | undefined {
  const id = idAtEdges(head, tail);
  const isRequest = /"method"\s*:/.test(head.split('"result"')[0] ?? '');
  return typeof id === 'number' && !isRequest ? id : undefined;
}

/** The error that takes the place of an answer that exceeds a limit, or cannot be read. */
export function answerError(id: number, fault: string): JSONRPCMessage {
  const message = `The server's answer ${fault}`;
  return { jsonrpc: '2.0', id, error: { code: INTERNAL_ERROR, message } };
}

/** Applies the limits on messages to what a remote server sends, and then `repair`, before the MCP SDK parses it. */
export function withAnswerLimits(fetch: FetchLike, repair: Repair): FetchLike {
  return async (url, init) => {
    const response = await fetch(url, init);
    const { body, status, statusText, headers } = response;
    if (!body) return response;
    const requestId = typeof init?.body === 'string' ? idAtEdges(...edgesOf(init.body)) : undefined;
    const limiter = /^text\/event-stream/i.test(headers.get('content-type') ?? '')
      ? eventLimiter(repair)
      : bodyLimiter(typeof requestId === 'number' ? requestId : 0, response.ok ? repair : String);
    return new Response(body.pipeThrough(limiter), { status, statusText, headers });
  };
}

/** For a body that is one message. Reading stops at the limit. */
function bodyLimiter(requestId: number, repair: Repair): TransformStream<Uint8Array, Uint8Array> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  const errorBody = (exceeded: string) =>
    Buffer.from(JSON.stringify(answerError(requestId, exceeded)));
  return new TransformStream({
    transform(chunk, output) {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes <= MAX_MESSAGE_BYTES) return;
      output.enqueue(errorBody(TOO_LARGE));
      output.terminate();
    },
    flush(output) {
      const whole = Buffer.concat(chunks);
      const exceeded = exceededLimit(whole.toString('latin1'));
      output.enqueue(exceeded ? errorBody(exceeded) : Buffer.from(repair(whole.toString())));
    },
  });
}

/** For server-sent events. The stream goes on after a refused event, as it may carry other answers. */
function eventLimiter(repair: Repair): TransformStream<Uint8Array, Uint8Array> {
  let send: (text: string) => void;
  let event = new PendingEvent();
  const lines = new LineReader(MAX_MESSAGE_BYTES, {
    line: (text) => event.add(text),
    oversized: (head, tail) => event.addOversized(head, tail),
    blank() {
      send(event.text(repair));
      event = new PendingEvent();
    },
  });
  let afterCr = false;
  return new TransformStream({
    start: (output) => void (send = (text) => output.enqueue(Buffer.from(text))),
    transform(given) {
      let chunk = Buffer.from(given.buffer, given.byteOffset, given.length);
      if (afterCr && chunk[0] === LF) chunk = chunk.subarray(1);
      afterCr = chunk.at(-1) === CR;
      // A line may end in CR, LF or both.
      if (chunk.includes(CR))
        chunk = Buffer.from(chunk.toString('latin1').replace(/\r\n?/g, '\n'), 'latin1');
      lines.push(chunk);
    },
  });
}

/** Collects the lines of one server-sent event. Once it is too large, only the start and end of its data are kept. */
class PendingEvent {
  #fields = '';
  #data: string[] = [];
  #bytes = 0;
  #edges: [head: string, tail: string] | undefined;

  add(line: string): void {
    this.#bytes += Buffer.byteLength(line);
    const fits = this.#bytes <= MAX_MESSAGE_BYTES;
    if (!DATA_FIELD.test(line)) this.#fields += fits ? `${line}\n` : '';
    else if (fits) this.#data.push(line.replace(DATA_FIELD, ''));
    else this.addOversized(...edgesOf(line));
  }

  addOversized(head: string, tail: string): void {
    const [first, last] = this.#edges ?? edgesOf(this.#data.join('\n'));
    this.#edges = [
      first || head.replace(DATA_FIELD, ''),
      edgesOf(last + tail.replace(DATA_FIELD, ''))[1],
    ];
    this.#bytes = Infinity;
    this.#data = [];
  }

  text(repair: Repair): string {
    const data = this.#data.join('\n');
    const exceeded = this.#edges ? TOO_LARGE : exceededLimit(data);
    const id = exceeded ? answeredId(...(this.#edges ?? edgesOf(data))) : undefined;
    const refusal =
      exceeded && (id === undefined ? [] : [JSON.stringify(answerError(id, exceeded))]);
    const lines = refusal || (this.#data.length > 0 ? repair(data).split('\n') : []);
    return `${this.#fields}${lines.map((line) => `data: ${line}\n`).join('')}\n`;
  }
}
