import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { Clock } from '../clock.ts';
import type { Database } from '../database/database.ts';
import { Records } from '../database/records.ts';
import { covers, type Fence, type OpenWrite, type Scope } from './fence.ts';
import type { Invalidation } from './invalidation.ts';
import type { Marks } from './marks.ts';
import { ANY_WRITE } from './slot.ts';

const openWriteSchema = z.object({
  server: z.string(),
  tool: z.string(),
  timeoutMs: z.number(),
});

export interface Write {
  /** Its caller has been given an error, but it may still land. */
  lostTrack(): void;
  /** It has landed, or never will. */
  end(): void;
}

/** The writes under way. Each is on record, so that one cut off by a crash is still waited for. */
export class Writes {
  readonly marks: Marks;
  readonly #invalidation: Invalidation;
  readonly #fence: Fence;
  readonly #open: Records<z.output<typeof openWriteSchema>>;
  #closed = false;

  constructor(
    database: Database,
    invalidation: Invalidation,
    fence: Fence,
    marks: Marks,
    clock: Clock,
  ) {
    this.#invalidation = invalidation;
    this.#fence = fence;
    this.marks = marks;
    this.#open = new Records(database, 'open-writes', openWriteSchema);
    for (const [id, { server, tool, timeoutMs }] of this.#open.all()) {
      // Its whole server, as the rules that gave it its tags may have changed since.
      const write = this.#hold(id, { server }, tool, false);
      write.lostTrack();
      clock.after(timeoutMs, () => write.end());
    }
  }

  /**
   * Call before a write is sent. Drops its scope, and stores nothing there until it ends.
   * One that its caller has `vouched` for as a read leaves the server's mark.
   */
  begin({ server, tags }: Scope, tool: string, timeoutMs: number, vouched = false): Write {
    const scope = { server, tags: tags && [ANY_WRITE, ...tags] };
    const id = randomUUID();
    this.#open.set(id, { server, tool, timeoutMs });
    this.#invalidation.drop(scope, { code: 'written', detail: tool });
    return this.#hold(id, scope, tool, vouched);
  }

  close(): void {
    this.#closed = true;
  }

  #hold(id: string, scope: Scope, tool: string, vouched: boolean): Write {
    const fence = this.#fence;
    const resume = vouched ? undefined : this.marks.suspend(scope.server);
    const write: OpenWrite = { scope, reason: { code: 'write-open', detail: tool } };
    const overtake = () => fence.overtake(write.reason, (slot) => covers(write.scope, slot));
    fence.writes.add(write);
    overtake();
    return {
      lostTrack() {
        write.reason = { code: 'write-unsettled', detail: tool };
        overtake();
      },
      end: () => {
        if (this.#closed || !fence.writes.delete(write)) return;
        overtake();
        resume?.();
        this.#open.delete(id);
      },
    };
  }
}
