import pLimit from 'p-limit';
import { Denial } from '../../access/grant.ts';
import type { Cache } from '../../cache/cache.ts';
import type { ListedEntry } from '../../cache/queries/listing.ts';
import type { Settings } from '../../config/settings.ts';
import { toolCall } from '../../gateway/call.ts';
import type { Pipeline } from '../../gateway/pipeline.ts';
import { HINTED_READS } from '../../policy/plan.ts';
import { pacer } from '../../runtime/clock.ts';
import { messageOf } from '../../runtime/errors.ts';
import type { Telemetry } from '../../telemetry/telemetry.ts';
import { parseObject } from '../../text/json.ts';
import { anyObject, builtInTool, type BuiltInTool, type Context } from '../tool.ts';
import { key, many } from './arguments.ts';
import { storeMany } from './value-tools.ts';
import type { Values } from './values.ts';

export interface PreheatDependencies {
  settings: Settings;
  cache: Cache;
  telemetry: Telemetry;
  pipeline: Pipeline;
}

const AT_ONCE = 10;

export function preheatTools(deps: PreheatDependencies, values: Values): BuiltInTool[] {
  const counts = { requested: 0, stored: 0, refetched: 0, warmed: 0, failed: 0 };

  async function refetch(
    { server, tool, ...entry }: ListedEntry,
    { caller }: Context,
  ): Promise<string | undefined> {
    const args = parseObject(entry.arguments);
    const request = Object.hasOwn(HINTED_READS, tool)
      ? { method: tool, params: args }
      : toolCall(tool, args);
    return deps.pipeline.preheat({ server, tool, arguments: args, request, caller });
  }

  /** Returns why it could not be done, if it could not. */
  async function preheat(own: string, context: Context): Promise<string | undefined> {
    // Reading a stored value brings it into the memory tier.
    if (!('code' in values.stored.get(values.address(context, 'get', own)))) {
      counts.warmed++;
      return undefined;
    }
    const proxied = deps.cache.listing.detail(own);
    const { grant } = context;
    const error =
      proxied?.partition === grant.partition && grant.allowsTool(proxied.server, proxied.tool)
        ? await refetch(proxied, context)
        : 'No entry has this key, and data has no value for it';
    if (error === undefined) counts.refetched++;
    return error;
  }

  return [
    builtInTool({
      name: 'preheat_keys',
      description:
        'Make keys ready to be hit. One with a value in data is stored, and a proxied entry is fetched again from its server.',
      effect: 'calls',
      input: { keys: many(key), data: anyObject.default({}).describe('Key to value') },
      async run({ keys, data }, context) {
        const { given = [], held = [] } = Object.groupBy(new Set(keys), (own) =>
          Object.hasOwn(data, own) ? 'given' : 'held',
        );
        const report = await storeMany(
          values,
          given.map((own) => ({ key: own, value: data[own] })),
          context,
        );
        counts.stored += report.success.length;
        const pace = pacer();
        await pLimit(AT_ONCE).map(held, async (own) => {
          await pace();
          const error = context.signal?.aborted
            ? 'The call was cancelled'
            : await preheat(own, context).catch((fault: unknown) => {
                if (fault instanceof Denial) values.denied(context, fault);
                return messageOf(fault);
              });
          if (error === undefined) report.success.push(own);
          else report.failed.push({ key: own, error });
        });
        counts.requested += given.length + held.length;
        counts.failed += report.failed.length;
        return report;
      },
    }),
    builtInTool({
      name: 'get_preheating_stats',
      description:
        'What preheat_keys has done since Larder started, and how automatic preheating is set.',
      effect: 'reads',
      input: {},
      run: () => ({
        ...counts,
        allPreheatingCalls: deps.telemetry.statistics.overall.tally.preheats,
        automatic: deps.settings.config.preheat,
      }),
    }),
  ];
}
