import { useState } from 'react';
import { Dialog } from '../parts/Dialog.tsx';
import { evictExcess } from '../settings/eviction.ts';
import { attempt } from '../state/feedback.ts';
import { useSession } from '../state/session.ts';
import { setPaused } from './CachingSwitch.tsx';

/** The notices that appear on every screen. They take one line between them, however many and long they are. */
export function Banners() {
  const offline = useSession((session) => session.connection === 'offline');
  const status = useSession((session) => session.status);
  const [isOpen, setOpen] = useState(false);
  if (offline) {
    return (
      <p className="banner error" role="alert">
        Larder does not answer. This page reconnects when it is running again.
      </p>
    );
  }
  const notices = (status?.notices ?? []).toSorted(
    (a, b) => Number(b.level === 'error') - Number(a.level === 'error'),
  );
  const [first] = notices;
  return (
    <>
      {first && (
        <p className={`banner ${first.level}`} role="alert">
          <span className="clip" title={first.message}>
            {first.message}
          </span>
          <button className="small" onClick={() => setOpen(true)}>
            {notices.length > 1 ? `Show all ${notices.length}` : 'Show in full'}
          </button>
        </p>
      )}
      {status?.paused && (
        <p className="banner warning">
          Caching is paused: every call goes to its server.
          <button className="small" onClick={() => setPaused(false)}>
            Resume
          </button>
        </p>
      )}
      {isOpen && (
        <Dialog title="Notices" onClose={() => setOpen(false)}>
          <div className="form">
            {notices.map(({ topic, level, message }) => (
              <p key={topic} className={`banner ${level}`}>
                {message}
                {topic === 'store-limit' && (
                  <button className="small" onClick={() => attempt(evictExcess)}>
                    Evict…
                  </button>
                )}
              </p>
            ))}
            {!first && <p className="muted">They are all over.</p>}
            <footer>
              <button onClick={() => setOpen(false)}>Close</button>
            </footer>
          </div>
        </Dialog>
      )}
    </>
  );
}
