import type { EntryView } from '../../app/api/contract.ts';
import { argumentLine, entryCount, plural } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { withQuery, type Query } from '../state/paths.ts';
import { attempt, choose, confirm } from '../state/feedback.ts';

export const STORE = '@store';
const NAMED = 3;

function report({ removed }: { removed: number }): string {
  return `Cleared ${entryCount(removed)}`;
}

/** Asks first if there are stored values among them. */
export function clearEntries(entries: EntryView[], onCleared?: () => void): void {
  const stored = entries.filter(({ server }) => server === STORE);
  const values = plural(stored.length, 'stored value');
  attempt(async () => {
    const isAgreed =
      stored.length === 0 ||
      (await confirm({
        title: `Delete ${values}?`,
        body: `Nothing can fetch a stored value again. ${stored
          .slice(0, NAMED)
          .map((own) => argumentLine(own.arguments))
          .join('; ')}${stored.length > NAMED ? '; …' : ''}`,
        action: `Delete ${values}`,
      }));
    if (!isAgreed) return undefined;
    const answer = await send('POST', '/entries/clear', { ids: entries.map(({ id }) => id) });
    onCleared?.();
    return report(answer);
  });
}

export function clearMatching(filter: Query, total: number, spared: number): void {
  const staying = spared > 0 ? ` Stored values stay: filter by ${STORE} to clear those.` : '';
  attempt(async () => {
    const agreed = await confirm({
      title: `Clear ${entryCount(total)}?`,
      body:
        filter.server === STORE
          ? 'These are values that clients have stored. Nothing can fetch them again.'
          : `The next call for each goes to its server. Nothing on the servers is changed.${staying}`,
      action: `Clear ${entryCount(total)}`,
    });
    return agreed
      ? report(await send('DELETE', withQuery('/entries', { ...filter, inValues: 'true' })))
      : undefined;
  });
}

/** `servers` are those that the matching entries are from. */
export function clearTable(filter: Query, total: number, servers: string[]): void {
  attempt(async () => {
    const choice = await choose({
      title: `Clear ${entryCount(total)}?`,
      body: `These are the queries that name ${String(filter.table)}. Views and functions are not followed, so a query that reads it through one stays cached. To be sure, clear the whole server.`,
      action: `Clear ${entryCount(total)}`,
      alternative: `Clear all of ${servers.join(', ')}`,
    });
    if (choice === undefined) return undefined;
    let removed = 0;
    for (const own of choice === 'action' ? [filter] : servers.map((server) => ({ server })))
      removed += (await send('DELETE', withQuery('/entries', own))).removed;
    return report({ removed });
  });
}
