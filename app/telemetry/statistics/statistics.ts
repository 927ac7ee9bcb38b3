import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';
import { REASON_CODES } from '../../protocol/reasons.ts';
import type { CallEvent } from '../event.ts';
import { addCall, emptyTally, sumOf, tallySchema, type Tally } from './tally.ts';

/** Clients can name tools that do not exist, so the number of operations needs a bound. */
const MAX_OPERATIONS = 5000;

const operationSchema = z.object({
  server: z.string(),
  tool: z.string(),
  tally: tallySchema,
  reasons: z.partialRecord(z.enum(REASON_CODES), z.number()).catch({}),
});
const overallSchema = z.object({ tally: tallySchema, evictions: z.number(), since: z.number() });

export type OperationRecord = z.output<typeof operationSchema>;
type Overall = z.output<typeof overallSchema>;

/** Running totals, overall and by operation. Counted in memory, and saved in batches. */
export class Statistics {
  overall: Overall;
  readonly #savedOverall: Records<Overall>;
  readonly #savedOperations: Records<OperationRecord>;
  readonly #unsaved = new Set<string>();
  readonly #operations = new LRUCache<string, OperationRecord>({
    max: MAX_OPERATIONS,
    dispose: (_record, key) => this.#unsaved.add(key),
  });

  constructor(database: Database, now: number) {
    this.#savedOverall = new Records(database, 'totals', overallSchema);
    this.#savedOperations = new Records(database, 'statistics', operationSchema);
    this.overall = this.#savedOverall.get('all') ?? noCalls(now);
    for (const [key, record] of this.#savedOperations.all()) this.#operations.set(key, record);
    database.on('replaced', () =>
      this.#operations.forEach((_record, key) => this.#unsaved.add(key)),
    );
  }

  record(event: CallEvent): void {
    const { tally, reasons } = this.#recordOf(event);
    addCall(this.overall.tally, event);
    addCall(tally, event);
    if (event.reason) reasons[event.reason.code] = (reasons[event.reason.code] ?? 0) + 1;
  }

  /** The tallies in which an event for this operation is counted: the overall one, and the operation's own. */
  talliesOf(operation: { server: string; tool: string }): Tally[] {
    return [this.overall.tally, this.#recordOf(operation).tally];
  }

  of(server: string, tool: string): Tally {
    return this.#operations.peek(keyOf(server, tool))?.tally ?? emptyTally();
  }

  ofServer(server: string): Tally {
    return sumOf(this.operations().flatMap((own) => (own.server === server ? own.tally : [])));
  }

  operations(): OperationRecord[] {
    return [...this.#operations.values()];
  }

  reset(now: number): void {
    this.overall = noCalls(now);
    this.#operations.clear();
  }

  save(): void {
    this.#savedOverall.set('all', this.overall);
    for (const key of this.#unsaved) {
      const record = this.#operations.peek(key);
      if (record) this.#savedOperations.set(key, record);
      else this.#savedOperations.delete(key);
    }
    this.#unsaved.clear();
  }

  #recordOf({ server, tool }: { server: string; tool: string }): OperationRecord {
    const key = keyOf(server, tool);
    let record = this.#operations.get(key);
    if (!record)
      this.#operations.set(key, (record = { server, tool, tally: emptyTally(), reasons: {} }));
    this.#unsaved.add(key);
    return record;
  }
}

function noCalls(since: number): Overall {
  return { tally: emptyTally(), evictions: 0, since };
}

/** A server's name holds no slash. */
function keyOf(server: string, tool: string): string {
  return `${server}/${tool}`;
}
