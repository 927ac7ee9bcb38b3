import { z } from 'zod';
import { OWNER } from '../../access/grant.ts';
import type { Inventory } from '../../cache/queries/inventory.ts';
import { STORE } from '../../cache/store/value.ts';
import type { Settings } from '../../config/settings.ts';
import type { Secrets } from '../../secrets/secrets.ts';
import { figuresOf } from '../../telemetry/statistics/tally.ts';
import type { Telemetry } from '../../telemetry/telemetry.ts';
import { parseObject, type JsonObject } from '../../text/json.ts';
import { builtInTool, limit, type BuiltInTool } from '../tool.ts';
import type { Monitor } from '../../telemetry/health/monitor.ts';

export interface StatsToolDependencies {
  settings: Settings;
  secrets: Secrets;
  inventory: Inventory;
  telemetry: Telemetry;
  monitor: Monitor;
}

/** Of the hottest entries, how many are looked through for those that a token may see. */
const LOOKED_THROUGH = 2000;

/** The entries are those of the caller's partition. The counts of calls are the whole service's. */
export function cacheStatsOf(
  { telemetry, inventory, settings, monitor }: StatsToolDependencies,
  { partition } = OWNER,
) {
  const { tally, evictions } = telemetry.statistics.overall;
  const { hits, misses, hitRate, timeSavedMs } = figuresOf(tally);
  const partitioned = Object.values(settings.config.clients).some((client) => client.private);
  const { entries, bytes, stored } = inventory.totals(partitioned ? partition : undefined);
  return {
    totalEntries: entries,
    storedEntries: stored.entries,
    memoryUsage: bytes,
    hits,
    misses,
    hitRate: Math.round(hitRate * 10_000) / 100,
    evictions,
    timeSavedMs: Math.round(timeSavedMs),
    ...monitor.pressure.summary(),
  };
}

export function statsTools(deps: StatsToolDependencies): BuiltInTool[] {
  return [
    builtInTool({
      name: 'get_cache_stats',
      description: 'Entries, bytes, hits, misses, hit rate in percent, evictions and time saved.',
      effect: 'reads',
      listedByDefault: true,
      input: {},
      run: (_args, { grant }) => cacheStatsOf(deps, grant),
    }),
    builtInTool({
      name: 'get_hot_keys',
      description:
        "The entries that were hit most. A proxied entry's key is its id, which preheat_keys takes.",
      effect: 'reads',
      input: {
        limit: limit(10),
        minAccess: z.number('must be a number').min(0, 'must be 0 or more').default(5),
      },
      async run({ minAccess, limit: most }, { grant }) {
        grant.check('get');
        const page = {
          sort: 'hits',
          order: 'desc',
          offset: 0,
          limit: grant === OWNER ? most : LOOKED_THROUGH,
        } as const;
        const { entries } = await deps.inventory.list({ partition: grant.partition }, page);
        const hotKeys = entries
          .values()
          .filter(({ hits, unreadable }) => hits >= minAccess && !unreadable)
          .flatMap(({ id, server, tool, hits: accessCount, ...entry }): JsonObject[] => {
            const args = parseObject(entry.arguments);
            if (server === STORE)
              return grant.allowsKey(String(args.key)) ? [{ ...args, accessCount }] : [];
            // Skip `@results` entries: the pages of a write's result would reveal that write.
            const allowed = server !== '@results' && grant.allowsTool(server, tool);
            return allowed
              ? [
                  {
                    key: id,
                    accessCount,
                    server,
                    tool,
                    arguments: deps.secrets.sensitive.maskValue(args),
                  },
                ]
              : [];
          });
        return { hotKeys: hotKeys.take(most).toArray() };
      },
    }),
  ];
}
