import { EventEmitter } from 'node:events';
import { z } from 'zod';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';

/** A repeat that comes sooner than this is served without a check. */
export const CHECK_AFTER_MS = 2000;
const CHECKS_TO_PASS = 5;

const recordSchema = z.object({
  /** How many checks have found the answer unchanged, under this definition of the tool. */
  agreed: z.number().default(0),
  checkedAt: z.number().optional(),
  definition: z.string().optional(),
  changing: z.boolean().optional(),
  /** The definition under which two sessions have got the same answer. */
  sameForAll: z.string().optional(),
  tunedTtl: z.number().optional(),
});
type ToolRecord = z.output<typeof recordSchema>;

interface Subject {
  server: string;
  tool: { name: string };
  /** A digest of the server's identity and the tool's definition. */
  origin: string;
}

/**
 * Tracks the reads that neither a preset nor the user's own TTL covers. An agent that repeats such a call may be
 * polling for a change, so the tool's hits are compared with the server's answer until several checks have matched.
 */
export class Probation extends EventEmitter<{ change: [server: string] }> {
  readonly #saved: Records<ToolRecord>;
  readonly #records: Map<string, ToolRecord>;

  constructor(database: Database) {
    super();
    this.#saved = new Records(database, 'probation', recordSchema);
    this.#records = this.#saved.all();
  }

  of(server: string, tool: string): ToolRecord {
    return this.#records.get(keyOf(server, tool)) ?? { agreed: 0 };
  }

  checksLeft({ server, tool, origin }: Subject): number {
    const { agreed, definition } = this.of(server, tool.name);
    return Math.max(0, CHECKS_TO_PASS - (definition === origin ? agreed : 0));
  }

  /** Matching checks in quick succession count as one, since the answer is unlikely to change in so short a time. */
  recordCheck(subject: Subject, changed: boolean, checkedAt: number): void {
    const { server, tool, origin } = subject;
    const since = checkedAt - (this.of(server, tool.name).checkedAt ?? -Infinity);
    if (!changed && Math.abs(since) < CHECK_AFTER_MS) return;
    const agreed = changed ? 0 : CHECKS_TO_PASS - this.checksLeft(subject) + 1;
    this.#update(server, tool.name, {
      agreed,
      checkedAt,
      definition: origin,
      ...(changed && { changing: true }),
    });
    if (changed) this.emit('change', server);
  }

  /** A tool may hand each session something of its own, such as an id. */
  isSameForAll({ server, tool, origin }: Subject): boolean {
    return this.of(server, tool.name).sameForAll === origin;
  }

  recordSameForAll({ server, tool, origin }: Subject): void {
    this.#update(server, tool.name, { sameForAll: origin });
  }

  /** Records that a TTL comes from auto-tuning or advice, so that it is not trusted like the user's own. Call before saving it. */
  recordTuning(server: string, tool: string, tunedTtl: number | undefined): void {
    this.#update(server, tool, { tunedTtl });
  }

  /** Caches the tool again, and begins its checks anew. */
  restart(server: string, tool: string): void {
    this.#update(server, tool, { agreed: 0, changing: undefined, sameForAll: undefined });
    this.emit('change', server);
  }

  /** Forgets the servers that are no longer configured, so that a new server of the same name starts afresh. */
  keepOnly(servers: string[]): void {
    for (const key of this.#records.keys()) {
      if (servers.includes(key.slice(0, key.indexOf('/')))) continue;
      this.#records.delete(key);
      this.#saved.delete(key);
    }
  }

  #update(server: string, tool: string, change: Partial<ToolRecord>): void {
    const record = { ...this.of(server, tool), ...change };
    this.#records.set(keyOf(server, tool), record);
    this.#saved.set(keyOf(server, tool), record);
  }
}

/** A server's name holds no slash. */
function keyOf(server: string, tool: string): string {
  return `${server}/${tool}`;
}
