import { Hono } from 'hono';
import type { Inventory } from '../cache/queries/inventory.ts';
import { oneOf } from '../config/values.ts';
import type { EntryTables } from '../gateway/sql/entry-tables.ts';
import type { Clock } from '../runtime/clock.ts';
import type { CallRecord } from '../telemetry/record/record.ts';
import { RANGE_NAMES, startOf, type Range } from '../telemetry/statistics/timeline.ts';
import { parseObject } from '../text/json.ts';
import type { HotKeyView } from './contract.ts';
import { queryOf, wholeNumber } from './input.ts';

export interface HotKeyDependencies {
  record: CallRecord;
  inventory: Inventory;
  tables: EntryTables;
  clock: Clock;
}

/** The calls that were made most often in a period, whether or not their entries are still held. They are masked. */
export async function hotKeysOf(
  { record, inventory, tables, clock }: HotKeyDependencies,
  range: Range,
  limit: number,
): Promise<HotKeyView[]> {
  const keys = await record.hotKeys(startOf(range, clock.now()), limit);
  const isHeld = (id: string) =>
    inventory.stores.some(({ listing }) => listing.count({ ids: [id] }) > 0);
  return keys.map(({ key, calls, hits, latest: { server, tool, entryId, ...latest } }) => ({
    server,
    tool,
    arguments: parseObject(latest.arguments),
    sql: tables.sqlIn(server, tool, parseObject(latest.arguments)),
    calls,
    hits,
    key,
    callId: latest.id,
    entryId: entryId && isHeld(entryId) ? entryId : undefined,
  }));
}

export function hotKeyRoutes(deps: HotKeyDependencies) {
  return new Hono().get('/', async (context) => {
    const { range, limit } = queryOf(context, {
      range: oneOf(RANGE_NAMES).default('day'),
      limit: wholeNumber(1000).default(20),
    });
    return context.json({ keys: await hotKeysOf(deps, range, limit) });
  });
}
