import type { Stats } from '../../app/api/contract.ts';
import { StatusBadge } from '../parts/Cells.tsx';
import { useLive } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { linkTo } from '../state/route.ts';

export function hasClientCalled({ calls, manualCalls }: Stats): boolean {
  return calls > manualCalls;
}

/** Says how to get a newly connected client's first call, and links to it when it comes. */
export function FirstCall({ stats }: { stats: Stats }) {
  const calls = useLive(withQuery('/activity', { limit: 20 })).data?.calls;
  const call = calls?.find(({ session, manual }) => session && !manual);
  if (!hasClientCalled(stats) || !call) {
    return (
      <output className="muted">
        Restart the client, and ask it for something that needs one of these servers. Waiting for
        its call… If none comes, run <code>larder doctor</code>.
      </output>
    );
  }
  return (
    <output>
      <StatusBadge status={call.status} /> {call.client ?? 'A client'} called {call.tool}.{' '}
      <a href={linkTo('activity', { call: call.id })}>See what it was told</a>
    </output>
  );
}

/** The same on the Clients screen, for someone whose clients had made no call when it was opened. */
export function FirstCallCard() {
  const before = useLive('/stats', true).data;
  const stats = useLive('/stats').data;
  if (!before || !stats || hasClientCalled(before)) return null;
  return (
    <section className="card" aria-label="First call">
      <FirstCall stats={stats} />
    </section>
  );
}
