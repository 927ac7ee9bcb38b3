import type { OperationView } from '../../app/api/contract.ts';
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
