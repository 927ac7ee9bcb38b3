import { attempt } from '../state/feedback.ts';
import { useSession } from '../state/session.ts';
import { confirmRestart } from './restart.ts';

/** Says which servers are not cached because SQL has left state on their connection, with the button that ends it. */
export function UncachedServers({ isFullWidth = false }: { isFullWidth?: boolean }) {
  const uncached = useSession((session) => session.status?.uncached);
  return uncached?.map(({ server, why }) => (
    <output key={server} className={isFullWidth ? 'banner warning' : 'banner warning boxed'}>
      Caching of {server} has stopped: {why}.
      <button className="small" onClick={() => attempt(() => confirmRestart(server))}>
        Restart {server}
      </button>
    </output>
  ));
}
