import type { Socket } from 'node:net';
import type { JSONRPCMessage, RequestId } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';
import { cancelledBy } from '../../protocol/cancellation.ts';
import { plainCallIn } from '../calls/plain-call.ts';
import type { ClientOrigin } from '../session/client-session.ts';
import type { ServedSession, SessionFactory } from '../session/session-factory.ts';
import { ResourceSubscriptions } from '../session/subscriptions.ts';
import { Handshake, type BridgeOrigin } from './handshake.ts';
import type { ListSaver } from './list-saver.ts';
import { SocketTransport } from './transport.ts';

/** Serves MCP to one bridge's client, of either era. Returns the handler for each line from the client. */
export function serveSocket(
  { sessionFactory, listSaver }: { sessionFactory: SessionFactory; listSaver: ListSaver },
  socket: Socket,
  origin: BridgeOrigin,
  isResumed: boolean,
): (line: string) => undefined {
  const transport = new SocketTransport(socket);
  const handshake = new Handshake(sessionFactory, origin);
  let served: (ServedSession & Pick<ClientOrigin, 'era'>) | undefined;
  serveStdio(
    async ({ era }) => {
      const session = handshake.sessionOf(era);
      await sessionFactory.loadCatalog(session);
      served = { ...sessionFactory.serve(session), era };
      if (era === 'legacy') served.server.oninitialized = () => session.markReachable();
      else session.markReachable();
      for (const own of isResumed ? session.instances : []) own.reportLoss('Larder was restarted');
      for (const greeting of handshake.greetings) listSaver.remember(origin, greeting);
      return served.server;
    },
    { transport },
  );
  socket.on('close', () => handshake.close());

  // The SDK serves a 2026-07-28 client's `subscriptions/listen` streams itself, and does not expose their URIs. So they
  // are tracked here, in order to subscribe upstream.
  const streams = new Map<RequestId, ResourceSubscriptions>();
  const subscriber = (_uri: string, uri: string) =>
    void served?.server.sendResourceUpdated({ uri }).catch(() => {});
  socket.on('close', () => streams.forEach((subscriptions) => subscriptions.end()));

  function deliver(message: JSONRPCMessage): void {
    if ('method' in message && 'id' in message && message.method === 'subscriptions/listen') {
      const subscriptions = sessionFactory.subscriptionsFor(origin, subscriber);
      streams.set(message.id, subscriptions);
      void subscriptions
        .addListened(message, handshake.sessionOf('modern').callerOutsideCalls())
        .then((granted) => streams.has(message.id) && transport.onmessage?.(granted));
      return;
    }
    const cancelled = cancelledBy(message);
    if (cancelled !== undefined) {
      streams.get(cancelled)?.end();
      streams.delete(cancelled);
      served?.calls.cancel(cancelled);
    }
    transport.onmessage?.(message);
  }

  // The SDK handles messages asynchronously, and a call must not overtake an earlier one, such as a change of roots. So
  // while `withSdk` counts any message just given to the SDK, calls go through the SDK too.
  let withSdk = 0;
  return (line) => {
    const value = transport.parse(line);
    const call = withSdk === 0 && plainCallIn(value);
    const greeted = served?.era === 'modern' || served?.server.getClientVersion() !== undefined;
    if (call && served && greeted && served.era === (call.envelope ? 'modern' : 'legacy')) {
      void served.calls
        .handle(call, transport)
        .then((answer) => answer && transport.respond(answer));
      return;
    }
    withSdk++;
    setImmediate(() => withSdk--);
    const message = value !== undefined && transport.validate(value);
    if (!message) return;
    const waiting = handshake.hear(message);
    if (waiting)
      void waiting.then((refusal) => (refusal ? transport.send(refusal) : deliver(message)));
    else deliver(message);
  };
}
