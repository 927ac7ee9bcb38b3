import {
  Client,
  SSEClientTransport,
  StreamableHTTPClientTransport,
  SUPPORTED_PROTOCOL_VERSIONS,
  UnsupportedProtocolVersionError,
  type FetchLike,
  type Transport,
} from '@modelcontextprotocol/client';
import type { Launch, RemoteLaunch } from '../../config/launch.ts';
import { MODERN_REVISION, NoAnswer, type Era, type Request } from '../../protocol/messages.ts';
import type { Greeting } from '../../protocol/session.ts';
import { withoutTasks } from '../../protocol/tasks.ts';
import type { Clock } from '../../runtime/clock.ts';
import type { JsonObject } from '../../text/json.ts';
import { StdioTransport } from '../stdio/transport.ts';
import { Connection } from './connection.ts';
import { explainFailure, isTransient, notConnected, statusOf } from './failures.ts';
import { remoteFetch, type ExactAnswers } from './remote-fetch.ts';

/** How long to wait for an answer to the 2026-07-28 handshake, which some older local servers never answer. */
const PROBE_MS = 2000;
const WRONG_TRANSPORT = [400, 404, 405, 406];

export interface ConnectOptions {
  launch: Launch;
  /** The era to try first, as remembered from the last connection. It avoids starting a local server twice. */
  era: Era | undefined;
  /** Whether a remote server that refuses `era` is tried in the other. A local one always is. */
  triesOtherEra?: boolean;
  timeoutMs: number;
  clock: Clock;
  signal: AbortSignal;
  fetch: FetchLike;
  /** What the server is told about its client. */
  greeting: Greeting;
  answer(question: Request, signal: AbortSignal): Promise<JsonObject>;
  log(line: string): void;
  /** Called before a retry, so that the output of the failed attempt can be discarded. */
  retrying(): void;
}

interface Failed {
  why: string;
  error: unknown;
  ran: boolean;
}

/** Connects in the era that the server speaks. Rejects with a `NoAnswer` that says why not. */
export async function connect(options: ConnectOptions): Promise<Connection> {
  const outcome =
    options.launch.transport === 'stdio'
      ? await connectLocal(options)
      : await connectRemote(options, options.launch);
  if (outcome instanceof Connection) return outcome;
  throw new NoAnswer(outcome.why, { transient: isTransient(outcome.error) });
}

/** Whether a remote 2026-07-28 server also has real sessions for older clients. */
export async function keepsSessions(options: ConnectOptions): Promise<boolean> {
  const outcome = await attempt(options, 'legacy');
  if (!(outcome instanceof Connection)) return false;
  const kept = outcome.transport.sessionId !== undefined;
  await outcome.close();
  return kept;
}

async function connectLocal(options: ConnectOptions): Promise<Connection | Failed> {
  const first = await attempt(options, options.era);
  if (first instanceof Connection || !first.ran || options.signal.aborted) return first;
  // An older server may exit on the 2026-07-28 handshake, and a newer one may have answered it too late.
  options.retrying();
  if (first.error instanceof UnsupportedProtocolVersionError) return attempt(options, 'modern');
  return attempt(options, options.era ? undefined : 'legacy');
}

/** Clients' configs disagree on what a bare URL means, so the other HTTP transport is tried too. */
async function connectRemote(
  options: ConnectOptions,
  launch: RemoteLaunch,
): Promise<Connection | Failed> {
  async function over(transport: RemoteLaunch['transport']): Promise<Connection | Failed> {
    const own = { ...options, launch: { ...launch, transport } };
    const era = transport === 'sse' ? 'legacy' : options.era;
    const outcome = await attempt(own, era);
    const hasChoice = !era || (options.triesOtherEra && transport === 'http');
    if (outcome instanceof Connection || options.signal.aborted || !hasChoice) return outcome;
    // A server may reject the other era's handshake with any error, so retry unless it was unreachable.
    if (notConnected(outcome.error)) return outcome;
    const retried = await attempt(own, era === 'legacy' ? 'modern' : 'legacy');
    return retried instanceof Connection || !era ? retried : outcome;
  }
  const first = await over(launch.transport);
  if (first instanceof Connection || !WRONG_TRANSPORT.includes(statusOf(first.error) ?? 0))
    return first;
  const second = await over(launch.transport === 'sse' ? 'http' : 'sse');
  return second instanceof Connection ? second : first;
}

function transportFor(options: ConnectOptions): Transport {
  const { launch, fetch } = options;
  if (launch.transport === 'stdio') return new StdioTransport(launch, (line) => options.log(line));
  const settings = { fetch, requestInit: { headers: launch.headers } };
  return launch.transport === 'sse'
    ? new SSEClientTransport(new URL(launch.url), settings)
    : new StreamableHTTPClientTransport(new URL(launch.url), settings);
}

async function attempt(
  options: ConnectOptions,
  era: Era | undefined,
): Promise<Connection | Failed> {
  const { clock, signal } = options;
  let connection: Connection | undefined;
  let streams = 0;
  const exactAnswers: ExactAnswers = new Map();
  const remote = remoteFetch(options.fetch, exactAnswers);
  // The SDK silently reopens the notification stream, and notifications sent in the gap are lost. A second GET shows
  // that this has happened.
  const fetch: FetchLike = async (url, init) => {
    const response = await remote(url, init);
    if (init?.method === 'GET' && ++streams > 1) connection?.onStreamBreak?.();
    return response;
  };
  const transport = transportFor({ ...options, fetch });
  const local = transport instanceof StdioTransport ? transport : undefined;
  const { greeting } = options;
  const client = new Client(greeting.info, {
    capabilities:
      era && era !== greeting.era ? withoutTasks(greeting.capabilities) : greeting.capabilities,
    supportedProtocolVersions:
      era === 'legacy' ? versionsFrom(greeting.protocolVersion) : undefined,
    versionNegotiation: {
      mode: era === 'modern' ? { pin: MODERN_REVISION } : (era ?? 'auto'),
      probe: local && !era ? { timeoutMs: PROBE_MS } : undefined,
    },
  });
  client.fallbackRequestHandler = ({ method, params = {} }, { mcpReq }) =>
    options.answer({ method, params }, mcpReq.signal);
  // The SDK's own copy of the handshake's result lacks the members that it does not know.
  let handshake: JsonObject = {};
  transport.onmessage = (message) => {
    if (!connection && 'result' in message) handshake = message.result;
  };
  const timeout = options.timeoutMs;
  // The old HTTP+SSE transport waits for its first event with no timeout, and ignores the abort signal.
  const stop = AbortSignal.any([signal, AbortSignal.timeout(timeout + PROBE_MS)]);
  const stopped = Promise.withResolvers<never>();
  const abort = () => stopped.reject(stop.reason);
  stop.addEventListener('abort', abort);
  try {
    await Promise.race([client.connect(transport, { timeout, signal }), stopped.promise]);
    connection = new Connection({ client, transport, clock, exactAnswers, handshake });
    return connection;
  } catch (error) {
    await transport.close();
    return {
      why: local?.ending ?? explainFailure(error),
      ran: local?.pid !== undefined,
      error,
    };
  } finally {
    stop.removeEventListener('abort', abort);
  }
}

/** The SDK asks for the first of these, and accepts any. */
function versionsFrom(wanted: string | undefined): string[] {
  return SUPPORTED_PROTOCOL_VERSIONS.toSorted(
    (a, b) => Number(b === wanted) - Number(a === wanted),
  );
}
