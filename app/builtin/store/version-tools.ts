import { VERSIONS_PER_PAGE, type StoredValues } from '../../cache/store/stored.ts';
import type { Address } from '../../cache/store/value.ts';
import { count } from '../../config/values.ts';
import { pacer } from '../../runtime/clock.ts';
import { builtInTool, type BuiltInTool, type Context } from '../tool.ts';
import { key } from './arguments.ts';

/** One answer lists keys until it has this many versions, which is all that a store of the default size can hold. */
const MOST_LISTED = 100_000;

/** The tools that report on versions. They go through the store a page at a time, so its size does not matter. */
export function versionTools(stored: StoredValues): BuiltInTool[] {
  /** Every version that the caller may see. A key's oldest version starts a conflict if the key has others. */
  async function* versionsIn({ grant, signal }: Context, after?: number) {
    const { partition } = grant;
    grant.check('get');
    for await (const page of stored.held(partition, after)) {
      signal?.throwIfAborted();
      yield page
        .filter((own) => own.version !== undefined && grant.allowsKey(own.key))
        .map((own) => {
          const [first, second] = stored.serialsOf({ partition, key: own.key }, 2);
          const isOldest = first === own.serial;
          return { ...own, isOldest, startsConflict: isOldest && second !== undefined };
        });
    }
  }

  async function versionsOf(address: Address): Promise<string[]> {
    const versions: string[] = [];
    const pace = pacer();
    for (let after = 0; ; await pace()) {
      const page = stored.versionsOf(address, after);
      versions.push(...page.flatMap(({ version }) => version ?? []));
      if (page.length < VERSIONS_PER_PAGE) return versions;
      after = page.at(-1)?.serial ?? after;
    }
  }

  async function conflictsIn(context: Context, after?: number) {
    const { partition } = context.grant;
    const conflicts: { key: string; versions: string[] }[] = [];
    let listed = 0;
    for await (const page of versionsIn(context, after)) {
      for (const { key: own, serial } of page.filter(({ startsConflict }) => startsConflict)) {
        if (listed >= MOST_LISTED) return { conflicts, nextCursor: serial };
        const versions = await versionsOf({ partition, key: own });
        conflicts.push({ key: own, versions });
        listed += versions.length;
      }
    }
    return { conflicts };
  }

  return [
    builtInTool({
      name: 'get_version_stats',
      description: 'Count the keys that are held with versions, their versions, and the conflicts.',
      effect: 'reads',
      input: {},
      async run(_args, context) {
        const counts = { versionedKeys: 0, totalVersions: 0, conflicts: 0 };
        for await (const page of versionsIn(context)) {
          counts.versionedKeys += page.filter(({ isOldest }) => isOldest).length;
          counts.totalVersions += page.length;
          counts.conflicts += page.filter(({ startsConflict }) => startsConflict).length;
        }
        return counts;
      },
    }),
    builtInTool({
      name: 'check_version_conflicts',
      description:
        'List the keys, or check one key, held in several versions. Versions are listed oldest first.',
      effect: 'reads',
      input: {
        key: key.optional(),
        cursor: count.optional().describe('The nextCursor of a list that was cut short'),
      },
      async run({ key: own, cursor = 1 }, context) {
        if (own === undefined) {
          const found = await conflictsIn(context, cursor - 1);
          return { hasConflicts: found.conflicts.length > 0, ...found };
        }
        context.grant.check('get', own);
        const versions = await versionsOf({ partition: context.grant.partition, key: own });
        const hasConflicts = versions.length > 1;
        return { hasConflicts, conflicts: hasConflicts ? [{ key: own, versions }] : [] };
      },
    }),
  ];
}
