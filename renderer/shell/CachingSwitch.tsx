import { Switch } from '../parts/Switch.tsx';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { useSession } from '../state/session.ts';

export function setPaused(paused: boolean): void {
  attempt(async () => {
    useSession.setState({ status: await send('PUT', '/paused', { paused }) });
    return undefined;
  });
}

export function CachingSwitch() {
  const status = useSession((session) => session.status);
  if (!status) return null;
  return (
    <footer>
      <Switch label="Caching" on={!status.paused} onChange={(on) => setPaused(!on)} />
      <small>{status.url.replace('http://', '')}</small>
    </footer>
  );
}
