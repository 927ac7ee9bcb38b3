import type { EntryTables } from '../gateway/sql/entry-tables.ts';
import type { Clock } from '../runtime/clock.ts';
import type { CallRecord } from '../telemetry/record/record.ts';
import { startOf, type Range } from '../telemetry/statistics/timeline.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import { parseObject } from '../text/json.ts';
import type { SlowCallView } from './contract.ts';

export interface SlowCallDependencies {
  telemetry: Telemetry;
  record: CallRecord;
  tables: EntryTables;
  clock: Clock;
}

/** A period's slow calls, slowest first, each with what the record knows of the calls that have the same arguments. */
export async function slowCallsOf(
  { telemetry, record, tables, clock }: SlowCallDependencies,
  range: Range,
): Promise<SlowCallView[]> {
  const since = startOf(range, clock.now());
  const calls = telemetry.slowCalls.after(since);
  const keys = calls.flatMap(({ key }) => key ?? []);
  // A slow call may have begun before the period in which it ended.
  const from = Math.min(since, ...calls.map(({ at }) => at));
  const counted = keys.length > 0 ? await record.hotKeys(from, keys.length, keys) : [];
  return calls.map((call) => {
    const same = counted.find(({ key }) => key === call.key);
    if (!same) return call;
    const args = parseObject(same.latest.arguments);
    return {
      ...call,
      arguments: args,
      sql: tables.sqlIn(call.server, call.tool, args),
      calls: same.calls,
      savedMs: same.savedMs,
    };
  });
}
