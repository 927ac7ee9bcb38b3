import { once } from 'node:events';
import { join } from 'node:path';
import type { Writable } from 'node:stream';
import { pino, type Logger } from 'pino';
import { createStream } from 'rotating-file-stream';
import { systemClock, throttle, type Clock } from '../runtime/clock.ts';
import type { Sensitive } from '../secrets/sensitive.ts';
import type { CallEvent, PrefetchEvent } from './event.ts';

const ROTATION = { size: '5M', rotate: 3 } as const;
/** Lines are dropped, rather than held in memory, while the disk is this far behind. */
const MAX_WAITING_BYTES = 4 * 1024 * 1024;
const RETRY_MS = 60_000;
/** Lines are buffered for this long, and then written together. */
const GATHER_MS = 100;

/** JSON lines in `logs/larder.log`. If the log cannot be written, its lines are dropped and nothing else fails. */
export class Log {
  readonly logger: Logger;
  readonly folder: string;
  readonly #clock: Clock;
  #stream: Writable | undefined;
  #retryAt = -Infinity;
  #gathered = '';
  readonly #writeSoon = throttle(systemClock, GATHER_MS, () => this.#write());

  constructor(home: string, clock: Clock) {
    this.folder = join(home, 'logs');
    this.#clock = clock;
    this.logger = pino(
      {
        base: undefined,
        timestamp: () => `,"time":"${new Date(clock.now()).toISOString()}"`,
        formatters: { level: (level) => ({ level }) },
      },
      {
        write: (line) => {
          this.#gathered += line;
          this.#writeSoon();
        },
      },
    );
  }

  /** Logs a call without its arguments or answer, which can be private. Error text is logged only at `debug`. */
  record(event: CallEvent | PrefetchEvent, sensitive: Sensitive): void {
    const { id, trace, server, tool, client, token, status, reason, durationMs, error } = event;
    const level = error === undefined ? 'info' : 'warn';
    if (!this.logger.isLevelEnabled(level)) return;
    const detailed = this.logger.isLevelEnabled('debug');
    const masked = (text: string | undefined) =>
      detailed && text
        ? sensitive
            .mask(text.slice(0, 20_000), { known: sensitive.secretsOf(event.arguments) })
            .slice(0, 500)
        : undefined;
    this.logger[level](
      {
        requestId: id,
        traceId: trace?.traceId,
        server,
        tool: tool.slice(0, 200),
        client: client?.slice(0, 200),
        token,
        status,
        prefetched: event.prefetched,
        reason: reason?.code,
        durationMs: Math.round(durationMs * 100) / 100,
        detail: masked(reason?.detail),
        error: masked(error),
      },
      error === undefined ? 'call' : 'call failed',
    );
  }

  async close(): Promise<void> {
    this.#write();
    const stream = this.#stream;
    this.#stream = undefined;
    this.#retryAt = Infinity;
    if (stream) await once(stream.end(), 'finish').catch(() => {});
  }

  #write(): void {
    const lines = this.#gathered;
    this.#gathered = '';
    if (!lines) return;
    if (!this.#stream && this.#clock.steady() >= this.#retryAt) {
      this.#stream = createStream('larder.log', { ...ROTATION, path: this.folder, mode: 0o600 });
      this.#stream.on('error', () => {
        this.#stream = undefined;
        this.#retryAt = Math.max(this.#retryAt, this.#clock.steady() + RETRY_MS);
      });
    }
    if (this.#stream && this.#stream.writableLength < MAX_WAITING_BYTES) this.#stream.write(lines);
  }
}
