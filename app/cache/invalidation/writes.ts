import { randomUUID } from 'node:crypto';
import { basename, dirname } from 'node:path';
import { z } from 'zod';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';
import { Markers } from '../../home/markers.ts';
import type { Clock } from '../../runtime/clock.ts';
import { covers, type Fence, type OpenWrite, type Scope } from './fence.ts';
import type { Invalidation } from './invalidation.ts';
import type { WriteVersions } from './write-versions.ts';

const recordSchema = z.object({
  server: z.string(),
  tool: z.string(),
  timeoutMs: z.number(),
  /** The identity of each server that the write cannot affect, by name. */
  unaffected: z.record(z.string(), z.string()).default({}),
});
type WriteRecord = z.output<typeof recordSchema>;

export interface NewWrite {
  tool: string;
  /** At most one scope for each server. The first is for the server that receives the call. */
  scopes: [Scope, ...Scope[]];
  timeoutMs: number;
  /** A stored value's loader makes the call, so the values that other loaders have stored stay valid. */
  isLoader?: boolean;
}

interface Guard {
  scopes: Scope[];
  /** The identity of each server, by name, at the time that the scopes were computed. */
  identities: Map<string, string>;
  isLoader: boolean;
}

export interface Write {
  /** Call when the write's caller has been given an error, but the write may still take effect. */
  markUnsettled(): void;
  /** Call when the write has taken effect, or never will. */
  end(): void;
}

/**
 * Tracks the writes that may still take effect. No answer in the scope of such a write is stored. A server that is
 * added, renamed or changed meanwhile may reach the same data, so all of its entries count as in scope.
 *
 * Each write is recorded in the database, so that this protection survives a crash. It also gets an empty marker file,
 * which can be created even on a full disk.
 */
export class Writes {
  readonly versions: WriteVersions;
  readonly #invalidation: Invalidation;
  readonly #fence: Fence;
  readonly #records: Records<WriteRecord>;
  readonly #markers: Markers | undefined;
  /** The identity of each configured server, by name. */
  #identities = new Map<string, string>();
  #closed = false;

  constructor(
    database: Database,
    invalidation: Invalidation,
    fence: Fence,
    versions: WriteVersions,
    clock: Clock,
  ) {
    const { path } = database;
    this.#invalidation = invalidation;
    this.#fence = fence;
    this.versions = versions;
    this.#records = new Records(database, 'open-writes', recordSchema);
    this.#markers = path ? new Markers(dirname(path), `${basename(path)}.write`) : undefined;
    for (const [id, record] of this.leftOpen()) {
      // Cover the whole server rather than the write's tags, as the rules that gave those may have changed since.
      const scopes = [{ server: record.server }];
      const identities = new Map(Object.entries(record.unaffected));
      const write = this.#hold(id, record, { scopes, identities, isLoader: false });
      write.markUnsettled();
      clock.after(record.timeoutMs, () => write.end());
    }
  }

  setServers(identities: Map<string, string>): void {
    this.#identities = identities;
  }

  /** Call before a write is sent. Invalidates its scopes, and blocks storing there until it finishes. */
  begin({ tool, scopes, timeoutMs, isLoader = false }: NewWrite): Write {
    const id = randomUUID();
    const unaffected = Object.fromEntries(this.#identities);
    for (const { server } of scopes) delete unaffected[server];
    const record = { server: scopes[0].server, tool, timeoutMs, unaffected };
    this.#markers?.add(markerOf(id, record));
    this.#records.set(id, record);
    for (const scope of scopes) {
      this.#invalidation.drop(scope, { code: 'written', detail: tool });
      if (!isLoader) this.versions.end(scope.server);
    }
    return this.#hold(id, record, { scopes, identities: this.#identities, isLoader });
  }

  close(): void {
    this.#closed = true;
  }

  /**
   * The writes recorded as unfinished. If only a write's marker file exists, nothing but its timeout is known, so it
   * blocks storing for every server.
   */
  leftOpen(): Map<string, WriteRecord> {
    const marked = (this.#markers?.all() ?? []).flatMap((marker) => {
      const [, id, ms] = /^([\w-]+)\.(\d+)$/.exec(marker) ?? [];
      const record = {
        server: '',
        tool: 'before a restart',
        timeoutMs: Number(ms),
        unaffected: {},
      };
      return id ? [[id, record] as const] : [];
    });
    return new Map<string, WriteRecord>([...marked, ...this.#records.all()]);
  }

  #hold(id: string, record: WriteRecord, { scopes, identities, isLoader }: Guard): Write {
    const fence = this.#fence;
    const byServer = new Map(scopes.map((scope) => [scope.server, scope]));
    const write: OpenWrite = {
      reason: { code: 'write-open', detail: record.tool },
      scopeOn: (server) =>
        identities.get(server) === this.#identities.get(server) ? byServer.get(server) : { server },
      widen(server) {
        if (byServer.has(server)) byServer.set(server, { server });
      },
    };
    const overtake = () =>
      fence.overtake(write.reason, (slot) => covers(write.scopeOn(slot.server), slot));
    const resume = isLoader
      ? undefined
      : this.versions.suspend((server) => write.scopeOn(server) !== undefined);
    fence.writes.add(write);
    overtake();
    return {
      markUnsettled() {
        write.reason = { code: 'write-unsettled', detail: record.tool };
        overtake();
      },
      end: () => {
        if (this.#closed || !fence.writes.delete(write)) return;
        overtake();
        resume?.();
        this.#records.delete(id);
        this.#markers?.delete(markerOf(id, record));
      },
    };
  }
}

function markerOf(id: string, { timeoutMs }: WriteRecord): string {
  return `${id}.${Math.ceil(timeoutMs)}`;
}
