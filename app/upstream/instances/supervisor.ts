import { NoAnswer } from '../../protocol/messages.ts';
import { pause, type Clock } from '../../runtime/clock.ts';
import { messageOf } from '../../runtime/errors.ts';
import type { ServerSession } from '../connection/session.ts';

export type ConnectionState = 'idle' | 'starting' | 'ready' | 'failed';

/** After a failed start, calls get that failure for this long, doubling each time. */
const FAILED_START_MS = 2000;
/** After a second crash with no answer in between, the next start waits this long, doubling. */
const CRASH_MS = 250;
const LONGEST_WAIT_MS = 30_000;

interface Parts {
  clock: Clock;
  /** Resolves when other processes of this server have let go of their files and ports. */
  beforeStart(): Promise<unknown>;
  connect(signal: AbortSignal): Promise<ServerSession>;
  /** What must be done on a new session before it takes calls. */
  prepare(session: ServerSession): Promise<void>;
  changed(): void;
  failedToStart(why: string): void;
  /** The server went away by itself, and with it whatever it held in memory. */
  lost(why: string): void;
}

/** Starts an instance's connection when it is needed, and again after a failure, with a growing delay. */
export class Supervisor {
  state: ConnectionState = 'idle';
  error: string | undefined;
  session: ServerSession | undefined;
  /** When its latest start began, by the steady clock. */
  startedAt = 0;
  /** How many new tool lists are being fetched. Calls wait for them, although the server is running. */
  holds = 0;

  readonly #parts: Parts;
  readonly #stop = new AbortController();
  #leaving: Promise<unknown> = Promise.resolve();
  #current: Promise<void> | undefined;
  #retryAt = -Infinity;
  #failedStarts = 0;
  #crashes = 0;
  /** It could not be reached. Its entries serve meanwhile, and are invalidated when it is back. */
  #wasUnreachable = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get stopped(): boolean {
    return this.#stop.signal.aborted;
  }

  ready(): Promise<void> {
    if (this.state === 'failed' && this.#parts.clock.steady() >= this.#retryAt)
      this.#current = undefined;
    this.#current ??= this.#failingWith(this.#start());
    return this.#current;
  }

  /** Has calls wait for `work`. If it fails, so does the session. */
  hold(session: ServerSession, work: () => Promise<unknown>): void {
    if (this.session !== session || !this.#current) return;
    this.holds++;
    const held = this.#current.then(work).finally(() => this.holds--);
    this.#current = this.#failingWith(held.then(() => {}));
  }

  /** The server has answered a call, or the person wants it tried again. */
  resetBackoff(): void {
    this.#crashes = 0;
    this.#failedStarts = 0;
    this.#retryAt = -Infinity;
  }

  /** Discards a session. The next call makes a new one. */
  lose(session: ServerSession, why: string, how: 'crashed' | 'restarted' | 'away'): void {
    if (this.session !== session || this.state !== 'ready') return;
    this.#disconnect();
    this.#retryAt = -Infinity;
    if (how === 'crashed') this.#crashes++;
    this.#enter('failed', why);
    if (how === 'away') this.#wasUnreachable = true;
    else this.#parts.lost(why);
  }

  /** Ends the session, to be started again when it is next wanted. */
  stopIdle(): void {
    if (this.state !== 'ready') return;
    this.#disconnect();
    this.#current = undefined;
    this.#enter('idle');
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    this.#disconnect();
    await Promise.allSettled([this.#current]);
    this.#disconnect();
    await this.#leaving;
  }

  async #start(): Promise<void> {
    const { clock } = this.#parts;
    const { signal } = this.#stop;
    signal.throwIfAborted();
    this.startedAt = clock.steady();
    this.#enter('starting');
    if (this.#crashes > 1) await pause(clock, backoff(CRASH_MS, this.#crashes - 2), signal);
    // Once it is stopped, `beforeStart` would wait for this very start to end.
    signal.throwIfAborted();
    await Promise.all([this.#leaving, this.#parts.beforeStart()]);
    signal.throwIfAborted();
    const session = await this.#parts.connect(signal);
    this.session = session;
    signal.throwIfAborted();
    if (this.#wasUnreachable) this.#parts.lost('It could not be reached for a while');
    this.#wasUnreachable = false;
    const { connection } = session;
    connection.client.onclose = () =>
      this.lose(session, connection.ending, connection.pid ? 'crashed' : 'away');
    await this.#parts.prepare(session);
    if (!connection.client.transport) throw new NoAnswer(connection.ending);
    this.#failedStarts = 0;
    this.#enter('ready');
  }

  #failingWith(work: Promise<void>): Promise<void> {
    const guarded: Promise<void> = work.catch((error: unknown) => {
      if (this.#stop.signal.aborted) throw new NoAnswer('It was stopped');
      const message = messageOf(error);
      if (this.#current === guarded) {
        const wasReady = this.state === 'ready';
        this.#disconnect();
        this.#retryAt = this.#parts.clock.steady() + backoff(FAILED_START_MS, this.#failedStarts++);
        this.#enter('failed', message);
        this.#parts.failedToStart(message);
        if (wasReady) this.#parts.lost(message);
      }
      throw new NoAnswer(message);
    });
    // The state shows the failure, whether or not a call is waiting for it.
    guarded.catch(() => {});
    return guarded;
  }

  #disconnect(): void {
    const { session } = this;
    this.session = undefined;
    if (session) this.#leaving = Promise.allSettled([this.#leaving, session.connection.close()]);
  }

  #enter(state: ConnectionState, error?: string): void {
    this.state = state;
    this.error = error;
    this.#parts.changed();
  }
}

function backoff(firstMs: number, doublings: number): number {
  return Math.min(LONGEST_WAIT_MS, firstMs * 2 ** doublings);
}
