import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { z } from 'zod';
import type { Authenticator } from '../../access/authenticator.ts';
import { socketPlace } from '../../home/socket-path.ts';
import type { Grant } from '../../protocol/caller.ts';
import { LineReader } from '../../protocol/line-reader.ts';
import { MAX_MESSAGE_BYTES } from '../../text/message-limits.ts';
import type { Clock } from '../../runtime/clock.ts';
import { recordAuthFailure, WRONG_TOKEN, type AuthFailureDependencies } from '../refusal.ts';
import type { SessionFactory } from '../session/session-factory.ts';
import type { IgnoredVariables } from './ignored-variables.ts';
import type { ListSaver } from './list-saver.ts';
import { serveSocket } from './session.ts';

const HELLO_MS = 10_000;

/** The first line that a bridge sends. The service answers `{warning?}` or `{error}`, and MCP messages follow. */
const helloSchema = z.object({
  token: z.string(),
  server: z.string().optional(),
  whereabouts: z
    .object({ folder: z.string(), environment: z.record(z.string(), z.string()) })
    .optional(),
  /** The bridge's client has made calls through an earlier run of the service. */
  resumed: z.boolean().default(false),
});
type Hello = z.output<typeof helloSchema>;

interface Dependencies extends AuthFailureDependencies {
  clock: Clock;
  listSaver: ListSaver;
  ignoredVariables: IgnoredVariables;
}

/** Where bridges connect: a Unix socket, or a named pipe on Windows. */
export class LocalSocket {
  path: string | undefined;
  readonly #deps: Dependencies;
  readonly #sessionFactory: SessionFactory;
  readonly #authenticator: Authenticator;
  readonly #sockets = new Map<Socket, Grant | undefined>();
  readonly #server = createServer((socket) => this.#accept(socket));
  #remove = () => {};

  constructor(deps: Dependencies, sessionFactory: SessionFactory, authenticator: Authenticator) {
    this.#deps = deps;
    this.#sessionFactory = sessionFactory;
    this.#authenticator = authenticator;
    authenticator.on('revoked', (revoked) =>
      this.#sockets.forEach((grant, socket) => grant === revoked && socket.destroy()),
    );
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
    for (const socket of this.#sockets.keys()) socket.destroy();
    this.#remove();
  }

  #accept(socket: Socket): void {
    this.#sockets.set(socket, undefined);
    const cancelTimer = this.#deps.clock.after(
      HELLO_MS,
      () => this.#sockets.get(socket) ?? socket.destroy(),
    );
    let take = (line: string) => void (take = this.#greet(socket, line));
    const lines = new LineReader(MAX_MESSAGE_BYTES, {
      line: (text) => take(text),
      oversized: () => socket.destroy(),
    });
    socket.on('data', (chunk: Buffer) => lines.push(chunk));
    // 'close' follows, and ends the session.
    socket.on('error', () => {});
    socket.on('close', () => {
      cancelTimer();
      this.#sockets.delete(socket);
    });
  }

  /** Authenticates a bridge by its first line, and returns the handler for the lines that follow. */
  #greet(socket: Socket, line: string): (line: string) => undefined {
    const hello = parseHello(line);
    const grant = hello && this.#authenticator.grantOf(hello.token);
    const refusal = grant && this.#sessionFactory.refusalOf({ only: hello.server, grant });
    if (refusal?.refused) this.#deps.audit.record('refusal', grant?.name, refusal.refused);
    const error = grant ? refusal?.error.message : WRONG_TOKEN;
    const warning =
      grant && !error && hello.whereabouts
        ? this.#deps.ignoredVariables.check(grant.name, hello.server, hello.whereabouts)
        : undefined;
    socket.write(`${JSON.stringify({ error, warning })}\n`);
    if (grant && !error) {
      this.#sockets.set(socket, grant);
      return serveSocket(
        { ...this.#deps, sessionFactory: this.#sessionFactory },
        socket,
        {
          only: hello.server,
          grant,
          location: hello.whereabouts,
        },
        hello.resumed,
      );
    }
    if (!grant) recordAuthFailure(this.#deps, 'a bridge', WRONG_TOKEN);
    socket.end();
    return () => undefined;
  }
}

function parseHello(line: string): Hello | undefined {
  try {
    return helloSchema.parse(JSON.parse(line));
  } catch {
    return undefined;
  }
}
