import { plural } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { confirm } from '../state/feedback.ts';
import { withQuery } from '../state/paths.ts';

/** Whether the user agrees to lose this many stored values to a limit. True for none, without asking. */
export async function confirmEviction(count: number): Promise<boolean> {
  if (count === 0) return true;
  const values = plural(count, 'stored value');
  return confirm({
    title: `Delete ${values}?`,
    body: 'They do not fit within the store’s limit. Those that were never retrieved go first, and then those used longest ago. Nothing can fetch them again.',
    action: `Delete ${values}`,
  });
}

/** Saves settings of the store, after asking about the values that they would evict. Resolves to false if the user declines. */
export async function saveStoreSettings(change: object): Promise<boolean> {
  const { evicts } = await send('POST', '/settings/preview', change);
  if (!(await confirmEviction(evicts))) return false;
  await send('PUT', withQuery('/settings', { evict: evicts }), change);
  return true;
}

/** Evicts the values that are over a limit which was lowered without consent, as in config.json. */
export async function evictExcess(): Promise<undefined> {
  const { evicts } = await send('POST', '/settings/preview', {});
  if (evicts === 0)
    throw new Error('This limit never evicts. Raise it, or delete values on the Entries screen.');
  await saveStoreSettings({});
}
