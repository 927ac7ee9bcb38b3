import type { Audit } from '../access/audit.ts';
import type { Filter } from '../cache/queries/filter.ts';
import type { Storage } from '../cache/storage.ts';
import type { Team } from '../team/team.ts';
import type { Prefetcher } from './prefetch/prefetcher.ts';

/** Clears entries here and in the team, and records who asked for it. Resolves to how many there were. */
export type Clear = (filter: Filter, actor?: string) => Promise<number>;

export function clearingIn(
  { inventory, wholeResults }: Pick<Storage, 'inventory' | 'wholeResults'>,
  team: Team,
  audit: Audit,
  prefetcher: Prefetcher,
): Clear {
  return async (filter, actor) => {
    await wholeResults.clear(filter);
    const removed = await inventory.clear(filter);
    prefetcher.forgetConversations();
    audit.record(
      'clear',
      actor,
      `Cleared ${removed} ${removed === 1 ? 'entry' : 'entries'}: ${describe(filter)}`,
    );
    await team.clear(filter);
    return removed;
  };
}

/** Describes a filter for the audit log. The search text is left out, as it may be the secret that is being cleared. */
function describe({ server, tool, search, narrowing, ids }: Filter): string {
  const parts = [
    server && `server ${server}`,
    tool && `tool ${tool}`,
    narrowing?.label,
    search && 'a search',
    ids && 'a selection',
  ];
  return parts.filter(Boolean).join(', ') || 'all';
}
