import {
  Client,
  StreamableHTTPClientTransport,
  UnsupportedProtocolVersionError,
  type Transport,
} from '@modelcontextprotocol/client';
import type { Clock } from '../clock.ts';
import type { Launch } from '../config/launch.ts';
import { PRODUCT } from '../product.ts';
import { NoAnswer } from './backend.ts';
import { Connection } from './connection.ts';
import { explainFailure } from './failures.ts';
import { StdioTransport } from './stdio-transport.ts';

/** The 2025 protocol revisions, which open with `initialize`, or 2026-07-28, which does not. */
export type Era = 'legacy' | 'modern';

const MODERN_REVISION = '2026-07-28';
/** Some older local servers never answer the 2026 greeting. This is how long that costs. */
const PROBE_MS = 2000;
/** A first `npx` or `uvx` downloads the server, so starting gets at least this long. */
const START_MS = 60_000;

export interface ConnectOptions {
  launch: Launch;
  /** The era found last time, which saves starting a local server twice. */
  era: Era | undefined;
  timeoutMs: number;
  clock: Clock;
  signal: AbortSignal;
  log(line: string): void;
  /** Called before each try, as the output of the one before no longer matters. */
  retrying(): void;
}

/** Connects in the era that the server speaks. Rejects with a `NoAnswer` that says why not. */
export async function connect(options: ConnectOptions): Promise<Connection> {
  const local = options.launch.transport === 'stdio';
  const first = local ? options.era : undefined;
  const outcome = await attempt(options, first);
  if (outcome instanceof Connection) return outcome;
  if (!local || !outcome.ran || options.signal.aborted) throw new NoAnswer(outcome.why);

  // An older server may exit on the 2026 greeting, and a newer one may have been too slow for it.
  options.retrying();
  const second = await attempt(
    options,
    outcome.wantsModern ? 'modern' : first ? undefined : 'legacy',
  );
  if (second instanceof Connection) return second;
  throw new NoAnswer(second.why);
}

async function attempt(
  options: ConnectOptions,
  era: Era | undefined,
): Promise<Connection | { why: string; ran: boolean; wantsModern: boolean }> {
  const { launch, clock, signal } = options;
  const transport: Transport =
    launch.transport === 'stdio'
      ? new StdioTransport(launch, (line) => options.log(line))
      : new StreamableHTTPClientTransport(new URL(launch.url), {
          requestInit: { headers: launch.headers },
        });
  const local = transport instanceof StdioTransport ? transport : undefined;
  const client = new Client(PRODUCT, {
    versionNegotiation: {
      mode: era === 'modern' ? { pin: MODERN_REVISION } : (era ?? 'auto'),
      probe: local && !era ? { timeoutMs: PROBE_MS } : undefined,
    },
  });
  const abort = () => void transport.close();
  signal.addEventListener('abort', abort);
  try {
    await client.connect(transport, { timeout: Math.max(options.timeoutMs, START_MS), signal });
    return new Connection(client, transport, clock);
  } catch (error) {
    await transport.close();
    return {
      why: local?.ending ?? explainFailure(error),
      ran: local?.pid !== undefined,
      wantsModern: error instanceof UnsupportedProtocolVersionError,
    };
  } finally {
    signal.removeEventListener('abort', abort);
  }
}
