import { useSession } from '../state/session.ts';
import { setPaused } from './CachingSwitch.tsx';

/** The notices that appear on every screen. */
export function Banners() {
  const offline = useSession((session) => session.connection === 'offline');
  const status = useSession((session) => session.status);
  if (offline) {
    return (
      <p className="banner error" role="alert">
        Larder does not answer. This page reconnects when it is running again.
      </p>
    );
  }
  return (
    <>
      {status?.notices.map(({ topic, level, message }) => (
        <p key={topic} className={`banner ${level}`} role="alert">
          {message}
        </p>
      ))}
      {status?.paused && (
        <p className="banner warning">
          Caching is paused: every call goes to its server.
          <button className="small" onClick={() => setPaused(false)}>
            Resume
          </button>
        </p>
      )}
    </>
  );
}
