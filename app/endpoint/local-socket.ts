import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import type { JSONRPCMessage, RequestId } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';
import { z } from 'zod';
import { socketPlace } from '../home/socket-path.ts';
import { cancelledBy } from '../messages.ts';
import { MAX_MESSAGE_BYTES } from '../product.ts';
import { LineReader } from '../upstream/lines.ts';
import { Following } from './following.ts';
import type { Reception } from './reception.ts';
import { SocketTransport } from './socket-transport.ts';

/** A bridge's first line. The answer is `{}` or `{error}`, and MCP follows. */
const helloSchema = z.object({
  token: z.string(),
  server: z.string().optional(),
  whereabouts: z
    .object({ folder: z.string(), environment: z.record(z.string(), z.string()) })
    .optional(),
});
type Hello = z.output<typeof helloSchema>;

/** Where bridges connect: a Unix socket, or a named pipe on Windows. */
export class LocalSocket {
  path: string | undefined;
  readonly #reception: Reception;
  readonly #isToken: (given: string) => boolean;
  readonly #sockets = new Set<Socket>();
  readonly #server = createServer((socket) => this.#accept(socket));
  #remove = () => {};

  constructor(reception: Reception, isToken: (given: string) => boolean) {
    this.#reception = reception;
    this.#isToken = isToken;
  }

  async open(home: string): Promise<void> {
    const place = socketPlace(home);
    this.#remove = () => place.remove();
    await once(this.#server.listen(place.path), 'listening');
    if (process.platform !== 'win32') chmodSync(place.path, 0o600);
    this.path = place.path;
  }

  close(): void {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
    this.#remove();
  }

  #accept(socket: Socket): void {
    this.#sockets.add(socket);
    let take = (line: string) => void (take = this.#greet(socket, line));
    const lines = new LineReader(MAX_MESSAGE_BYTES, {
      line: (text) => take(text),
      oversized: () => socket.destroy(),
    });
    socket.on('data', (chunk: Buffer) => lines.push(chunk));
    // 'close' follows, and ends the session.
    socket.on('error', () => {});
    socket.on('close', () => this.#sockets.delete(socket));
  }

  /** Returns what takes the lines after this first one. */
  #greet(socket: Socket, line: string): (line: string) => undefined {
    const hello = parseHello(line);
    const error =
      hello && this.#isToken(hello.token)
        ? this.#reception.absenceOf(hello.server)
        : 'The token is wrong';
    socket.write(`${JSON.stringify({ error })}\n`);
    if (hello && !error) return this.#serve(socket, hello);
    socket.end();
    return () => undefined;
  }

  #serve(socket: Socket, { server: only, whereabouts }: Hello): (line: string) => undefined {
    const reception = this.#reception;
    const transport = new SocketTransport(socket);
    let updated = (_uri: string) => {};
    serveStdio(
      async ({ era }) => {
        await reception.acquaint(only, era);
        const server = reception.receive({ only, era, lasting: true, whereabouts });
        updated = (uri) => void server.sendResourceUpdated({ uri }).catch(() => {});
        return server;
      },
      { transport },
    );

    // The SDK serves a 2026-07-28 client's streams itself, and says nothing of what they follow.
    const streams = new Map<RequestId, Following>();
    const subscriber = (_uri: string, subscribed: string) => updated(subscribed);
    socket.on('close', () => streams.forEach((following) => following.end()));
    function deliver(message: JSONRPCMessage): void {
      if (!('method' in message && 'id' in message && message.method === 'subscriptions/listen')) {
        const cancelled = cancelledBy(message) ?? '';
        streams.get(cancelled)?.end();
        streams.delete(cancelled);
        transport.onmessage?.(message);
        return;
      }
      const following = new Following(reception.core, only, subscriber);
      streams.set(message.id, following);
      void following
        .addListened(message.params)
        .then(() => streams.has(message.id) && transport.onmessage?.(message));
    }
    return (line) => {
      const message = transport.parse(line);
      if (message) deliver(message);
    };
  }
}

function parseHello(line: string): Hello | undefined {
  try {
    return helloSchema.parse(JSON.parse(line));
  } catch {
    return undefined;
  }
}
