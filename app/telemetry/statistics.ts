import { LRUCache } from 'lru-cache';
import type { ReasonCode } from '../reasons.ts';
import type { CallEvent } from './event.ts';
import { addCall, emptyTally, type Tally } from './tally.ts';

/** Clients can name tools that do not exist, so the number of operations needs a bound. */
const MAX_OPERATIONS = 5000;

export interface OperationRecord {
  server: string;
  tool: string;
  tally: Tally;
  reasons: Partial<Record<ReasonCode, number>>;
}

/** Running totals, overall and by operation. */
export class Statistics {
  readonly total = emptyTally();
  evictions = 0;
  readonly #operations = new LRUCache<string, OperationRecord>({ max: MAX_OPERATIONS });

  record(event: CallEvent): void {
    const { server, tool, reason } = event;
    const record = this.#operations.get(keyOf(server, tool)) ?? {
      server,
      tool,
      tally: emptyTally(),
      reasons: {},
    };
    this.#operations.set(keyOf(server, tool), record);
    addCall(this.total, event);
    addCall(record.tally, event);
    if (reason) record.reasons[reason.code] = (record.reasons[reason.code] ?? 0) + 1;
  }

  of(server: string, tool: string): Tally {
    return this.#operations.peek(keyOf(server, tool))?.tally ?? emptyTally();
  }

  operations(): OperationRecord[] {
    return [...this.#operations.values()];
  }
}

/** A server's name holds no slash. */
function keyOf(server: string, tool: string): string {
  return `${server}/${tool}`;
}
