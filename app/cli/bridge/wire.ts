import { once } from 'node:events';
import { connect } from 'node:net';
import { Refusal } from '../../errors.ts';
import type { Holder } from '../../home/lock.ts';
import { readToken } from '../../home/token.ts';
import { LineReader } from '../../upstream/lines.ts';

const FOLDER = process.cwd();

/** An open line to the service. */
export interface Wire {
  send(line: string): void;
}

interface Options {
  home: string;
  server: string | undefined;
  onLine(line: string): void;
  onClose(): void;
}

/** Connects to the service's local socket and greets it. Rejects with a `Refusal` if it says no. */
export async function openWire({ socket: path }: Holder, options: Options): Promise<Wire> {
  if (path === undefined)
    throw new Refusal(
      'conflict',
      'The running Larder has no local socket. Its dashboard says why.',
    );
  const socket = connect(path);
  await once(socket, 'connect');
  const greeted = Promise.withResolvers<string>();
  let take: (line: string) => void = greeted.resolve;
  const lines = new LineReader(Infinity, { line: (text) => take(text), oversized() {} });
  socket.on('data', (chunk: Buffer) => lines.push(chunk));
  // 'close' follows.
  socket.on('error', () => {});
  socket.on('close', () => greeted.reject(new Error('Larder closed the connection')));

  const wire: Wire = { send: (line) => void socket.write(`${line}\n`) };
  const whereabouts = { folder: FOLDER, environment: process.env };
  wire.send(
    JSON.stringify({ token: readToken(options.home), server: options.server, whereabouts }),
  );
  const { error } = JSON.parse(await greeted.promise) as { error?: string };
  if (error !== undefined) throw new Refusal('missing', error);
  take = (line) => options.onLine(line);
  socket.on('close', () => options.onClose());
  return wire;
}
