import type { Host } from '../host.ts';
import { HomeLock, runningService } from './lock.ts';
import { readToken } from './token.ts';

/** Long enough for a service that was told to stop a moment ago. */
const LONGEST_WAIT_MS = 1500;
/** Long enough for a service that has to kill all of its servers by force. */
const TAKEOVER_MS = 15_000;

export async function claimHome({ home, mode }: Host): Promise<HomeLock> {
  const yielding = mode === 'desktop' && (await askHeadlessToStop(home));
  return HomeLock.take(home, yielding ? TAKEOVER_MS : LONGEST_WAIT_MS);
}

/** Asks a headless service that holds this home to stop, and says whether it agreed. */
async function askHeadlessToStop(home: string): Promise<boolean> {
  const service = runningService(home);
  if (service?.mode !== 'headless') return false;
  try {
    const response = await fetch(`${service.url}/api/stop`, {
      method: 'POST',
      headers: { authorization: `Bearer ${readToken(home)}` },
      signal: AbortSignal.timeout(5000),
    });
    return response.ok;
  } catch {
    // The service may be stopping already. If not, taking the lock fails with an error that names the service.
    return false;
  }
}
