import type { OperationView } from '../../app/api/contract.ts';
import { plural } from '../parts/format.ts';
import { confirm } from '../state/feedback.ts';

/** Asks for confirmation before a write is made a read, because a repeat of a cached write would never be sent. */
export async function confirmRead({
  tool,
  kind,
  readable,
  declaredWrite,
}: OperationView): Promise<boolean> {
  if (readable || kind !== 'write') return true;
  const doubt = declaredWrite
    ? 'Its server says that it writes.'
    : 'Nothing says that it only reads.';
  return confirm({
    title: `Cache ${tool}?`,
    body: `${doubt} Once it is cached, a repeated call does not reach the server, and no call of it invalidates other entries. Go on only if it changes nothing.`,
    action: 'It only reads: cache it',
  });
}

const NAMED = 8;

/** The same, for the writes that a change to the list of rules would cache. */
export async function confirmReads(writes: { server: string; tool: string }[]): Promise<boolean> {
  if (writes.length === 0) return true;
  const names = writes.slice(0, NAMED).map(({ server, tool }) => `${server} / ${tool}`);
  const more = writes.length > NAMED ? ` and ${writes.length - NAMED} more` : '';
  return confirm({
    title: `Cache ${plural(writes.length, 'write')}?`,
    body: `This would cache ${names.join(', ')}${more}. A repeated call would not reach the server, and no call would invalidate other entries. Go on only if none of them changes anything.`,
    action: 'They only read: cache them',
  });
}
