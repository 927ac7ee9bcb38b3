import type { EntryView } from '../../app/api/contract.ts';
import { argumentLine, entryCount, plural } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { withQuery, type Query } from '../state/paths.ts';
import { attempt, confirm } from '../state/feedback.ts';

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
