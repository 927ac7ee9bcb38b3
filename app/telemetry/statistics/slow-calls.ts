import { z } from 'zod';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';
import { STATUSES } from '../../protocol/messages.ts';
import type { CallEvent } from '../event.ts';

const KEPT_CALLS = 200;

const slowCallSchema = z.object({
  id: z.string(),
  at: z.number(),
  server: z.string(),
  tool: z.string(),
  status: z.enum(STATUSES),
  durationMs: z.number(),
  failed: z.boolean(),
  /** By which the record has its arguments. See `LoggedCall.key`. */
  key: z.number().optional(),
});
export type SlowCall = z.output<typeof slowCallSchema>;

/** The latest slow calls, across restarts. Their arguments can be private, and are left to the record of calls. */
export class SlowCalls {
  readonly #saved: Records<SlowCall[]>;
  #calls: SlowCall[];
  #changed = false;

  constructor(database: Database) {
    this.#saved = new Records(database, 'slow-calls', z.array(slowCallSchema));
    this.#calls = this.#saved.get('latest') ?? [];
  }

  record(
    { id, at, server, tool, status, durationMs, error }: CallEvent,
    key: number | undefined,
  ): void {
    this.#keep([
      ...this.#calls,
      {
        id,
        at,
        server,
        tool: tool.slice(0, 200),
        status,
        durationMs,
        failed: error !== undefined,
        key,
      },
    ]);
  }

  /** Those that ended after `since`, slowest first. */
  after(since: number): SlowCall[] {
    return this.#calls
      .filter(({ at, durationMs }) => at + durationMs >= since)
      .toSorted((a, b) => b.durationMs - a.durationMs);
  }

  reset(): void {
    this.#keep([]);
  }

  save(): void {
    if (this.#changed) this.#saved.set('latest', this.#calls);
    this.#changed = false;
  }

  #keep(calls: SlowCall[]): void {
    this.#calls = calls.slice(-KEPT_CALLS);
    this.#changed = true;
  }
}
