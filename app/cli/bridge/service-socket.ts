import { once } from 'node:events';
import { connect } from 'node:net';
import type { ClientLocation } from '../../config/launch.ts';
import type { ServiceInfo } from '../../home/lock.ts';
import { readToken } from '../../home/token.ts';
import { LineReader } from '../../protocol/line-reader.ts';
import { withoutAppImage } from '../../runtime/app-image.ts';
import { Refusal } from '../../runtime/errors.ts';

const FOLDER = process.cwd();

/** An open connection to the service. */
export interface ServiceSocket {
  send(line: string): void;
}

export interface Destination {
  home: string;
  server: string | undefined;
  /** The name of the client whose token to send. If undefined, `LARDER_TOKEN` is used, or else the owner's token. */
  client: string | undefined;
}

interface Options extends Destination {
  /** The client has made calls through an earlier run of the service. */
  isResumed: boolean;
  onLine(line: string): void;
  onClose(): void;
}

/** Connects to the service's local socket and greets it. Rejects with a `Refusal` if it says no. */
export async function openServiceSocket(
  { socket: path }: ServiceInfo,
  options: Options,
): Promise<ServiceSocket> {
  if (path === undefined)
    throw new Refusal(
      'conflict',
      'The running Larder has no local socket. Its dashboard says why.',
    );
  const greeted = Promise.withResolvers<string>();
  let take: (line: string) => void = greeted.resolve;
  const lines = new LineReader(Infinity, { line: (text) => take(text), oversized() {} });
  const socket = connect(path).on('data', (chunk: Buffer) => lines.push(chunk));
  await once(socket, 'connect');
  // A 'close' event follows every error, and is handled below.
  socket.on('error', () => {});
  socket.on('close', () => greeted.reject(new Error('Larder closed the connection')));

  const wire: ServiceSocket = { send: (line) => void socket.write(`${line}\n`) };
  const token = tokenFor(options);
  wire.send(
    JSON.stringify({
      token,
      server: options.server,
      whereabouts: ownLocation(),
      resumed: options.isResumed,
    }),
  );
  const { error, warning } = JSON.parse(await greeted.promise) as {
    error?: string;
    warning?: string;
  };
  if (warning !== undefined) process.stderr.write(`larder: ${warning}\n`);
  if (error !== undefined)
    throw new Refusal(
      'missing',
      token
        ? error
        : `There is no token named "${options.client}". Add it on Larder's Security screen`,
    );
  take = (line) => options.onLine(line);
  socket.on('close', () => options.onClose());
  return wire;
}

/** The folder and variables that the client gave this bridge, and so would have given its server. */
export function ownLocation(): ClientLocation {
  // These variables are for Larder alone, and must not be passed on to servers.
  const { LARDER_TOKEN: _token, LARDER_APP: app, ...environment } = withoutAppImage(process.env);
  if (app) delete environment.ELECTRON_RUN_AS_NODE;
  return { folder: FOLDER, environment: environment as Record<string, string> };
}

export function tokenFor({ home, client }: Destination): string {
  return (client === undefined && process.env.LARDER_TOKEN) || readToken(home, client);
}
