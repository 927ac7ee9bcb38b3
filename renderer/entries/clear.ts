import { entryCount } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { withQuery, type Query } from '../state/paths.ts';
import { attempt, confirm } from '../state/feedback.ts';

export const STORE = '@store';

function report({ removed }: { removed: number }): string {
  return `Cleared ${entryCount(removed)}`;
}

export function clearEntries(ids: string[]): void {
  attempt(async () => report(await send('POST', '/entries/clear', { ids })));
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
    return agreed ? report(await send('DELETE', withQuery('/entries', filter))) : undefined;
  });
}
