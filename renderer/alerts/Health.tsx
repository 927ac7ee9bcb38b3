import { Loaded } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { send, useLive } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { linkTo } from '../state/route.ts';
import { useSession } from '../state/session.ts';

const PARTS = [
  { name: 'servers', label: 'Servers', remedy: 'reconnect', action: 'Restart those failing' },
  { name: 'store', label: 'Store', remedy: 'reopen', action: 'Reopen' },
  { name: 'disk', label: 'Disk', remedy: undefined, action: undefined },
  { name: 'memory', label: 'Memory', remedy: 'shed', action: 'Shed memory' },
] as const;

const BADGES = { ok: 'badge', degraded: 'badge miss', down: 'badge failed' };

/** A one-line health summary for a screen's header. */
export function HealthLine() {
  const health = useLive('/health').data;
  const needsCare = useSession(({ status }) => Boolean(status?.uncached.length || status?.alerts));
  if (!health) return null;
  const unwell = PARTS.filter(({ name }) => health.components[name].status !== 'ok');
  if (needsCare && unwell.length === 0) return null;
  return (
    <a
      className={unwell.length > 0 ? 'problem' : 'muted'}
      href={linkTo('alerts')}
      title="The health of servers, store, disk and memory"
    >
      {unwell.map(({ name, label }) => `${label} ${health.components[name].status}`).join(', ') ||
        'All is well'}
    </a>
  );
}

export function HealthCard() {
  const live = useLive('/health');
  const apply = async (remedy: string) => (await send('POST', '/remedies', { remedy })).done;
  return (
    <Card title="Health">
      <Loaded live={live}>
        {({ components }) => (
          <ul className="lines">
            {PARTS.map(({ name, label, remedy, action }) => {
              const { status, detail } = components[name];
              return (
                <li key={name} aria-label={label}>
                  <span>
                    <span className="strong">{label}</span>{' '}
                    <span className={BADGES[status]}>{status}</span>{' '}
                    <span className="muted">{detail}</span>
                  </span>
                  {remedy && status !== 'ok' && (
                    <button className="small" onClick={() => attempt(() => apply(remedy))}>
                      {action}
                    </button>
                  )}
                </li>
              );
            })}
          </ul>
        )}
      </Loaded>
    </Card>
  );
}
