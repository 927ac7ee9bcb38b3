import { entryCount } from '../parts/format.ts';
import { send, withQuery, type Query } from '../state/api.ts';
import { attempt, confirm } from '../state/feedback.ts';

function report({ removed }: { removed: number }): string {
  return `Cleared ${entryCount(removed)}`;
}

export function clearEntries(ids: string[]): void {
  attempt(async () => report(await send('POST', '/entries/clear', { ids })));
}

export function clearMatching(filter: Query, total: number): void {
  attempt(async () => {
    const agreed = await confirm({
      title: `Clear ${entryCount(total)}?`,
      body: 'The next call for each goes to its server. Nothing on the servers is changed.',
      action: `Clear ${entryCount(total)}`,
    });
    return agreed ? report(await send('DELETE', withQuery('/entries', filter))) : undefined;
  });
}
