import { z } from 'zod';
import { STORE } from '../../cache/stored.ts';
import { text } from '../../config/values.ts';
import type { Core } from '../../core.ts';
import { Refusal } from '../../errors.ts';
import { parseObject } from '../../json.ts';
import { figuresOf } from '../../telemetry/tally.ts';
import { builtInTool, limit, type BuiltInTool } from '../tool.ts';
import { key } from './arguments.ts';
import { removeKeys } from './value-tools.ts';
import type { Values } from './values.ts';

export function cacheStatsOf({ telemetry, inventory }: Core) {
  const { tally, evictions } = telemetry.statistics.overall;
  const { hits, misses, hitRate, timeSavedMs } = figuresOf(tally);
  const { entries, bytes, stored } = inventory.totals();
  return {
    totalEntries: entries,
    storedEntries: stored.entries,
    memoryUsage: bytes,
    hits,
    misses,
    hitRate: Math.round(hitRate * 10_000) / 100,
    evictions,
    timeSavedMs: Math.round(timeSavedMs),
  };
}

/** The tools that cover proxied entries as well as stored values. */
export function cacheTools(core: Core, values: Values): BuiltInTool[] {
  function clearProxied(server: string, tool: string | undefined): number {
    if (!Object.hasOwn(core.settings.config.mcpServers, server))
      throw new Refusal('missing', `Larder has no server named "${server}"`);
    if (
      tool !== undefined &&
      core.upstreams.get(server)?.catalog &&
      !core.operations.listed(server, tool)
    )
      throw new Refusal(
        'missing',
        `The server "${server}" has no tool named "${tool}". Give the name without the server's prefix.`,
      );
    return core.cache.invalidation.clear({ server, tool });
  }

  return [
    builtInTool({
      name: 'clear_cache',
      description:
        "Delete stored values: one key, keys matching a glob, or with no arguments all. With server, instead drop that server's cached answers, or one tool's.",
      effect: 'writes',
      starred: true,
      transactional: ({ server = STORE }) => server === STORE,
      input: {
        key: key.optional(),
        pattern: key.optional(),
        server: text.optional(),
        tool: text.optional(),
      },
      run({ key: one, pattern, server = STORE, tool }, context) {
        if (server !== STORE) {
          if ((one ?? pattern) === undefined) return { removed: clearProxied(server, tool) };
          throw new Refusal(
            'invalid',
            'key and pattern name stored values, so they do not go with server',
          );
        }
        if (tool !== undefined)
          throw new Refusal('invalid', 'tool needs the server that it belongs to');
        const glob = pattern ?? (one === undefined ? '*' : undefined);
        const ledger = values.ledgerIn(context);
        const named = one === undefined ? 0 : removeKeys(values, [one], context).length;
        return { removed: named + (glob === undefined ? 0 : ledger.clearMatching(glob)) };
      },
    }),
    builtInTool({
      name: 'get_cache_stats',
      description: 'Entries, bytes, hits, misses, hit rate in percent, evictions and time saved.',
      effect: 'reads',
      starred: true,
      input: {},
      run: () => cacheStatsOf(core),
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
      run({ minAccess, ...page }) {
        const { entries } = core.inventory.list(
          {},
          { sort: 'hits', order: 'desc', offset: 0, ...page },
        );
        const hotKeys = entries
          .filter(({ hits }) => hits >= minAccess)
          .map(({ id, server, tool, hits: accessCount, ...entry }) => {
            const args = parseObject(entry.arguments);
            return server === STORE
              ? { ...args, accessCount }
              : { key: id, accessCount, server, tool, arguments: args };
          });
        return { hotKeys };
      },
    }),
  ];
}
