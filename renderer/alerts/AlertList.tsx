import type { Alert } from '../../app/api/contract.ts';
import { Card } from '../parts/Screen.tsx';
import { dateAndTime, span } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { linkTo } from '../state/route.ts';

export function AlertList({
  title,
  none,
  alerts,
}: {
  title: string;
  none: string;
  alerts: Alert[];
}) {
  const resolve = ({ id, name }: Alert) =>
    send('POST', pathOf('/alerts/:id/resolve', { id })).then(() => `Resolved: ${name}`);
  return (
    <Card title={title}>
      {alerts.length === 0 ? (
        <p className="muted">{none}</p>
      ) : (
        <ul className="lines">
          {alerts.map((alert) => (
            <li key={alert.id} aria-label={alert.name}>
              <div>
                <span className="strong">{alert.name}</span>{' '}
                <span className={alert.resolvedAt === undefined ? 'badge failed' : 'badge'}>
                  {alert.severity}
                </span>{' '}
                <small>{dateAndTime(alert.raisedAt)}</small>
                <p className="muted">
                  {alert.message}{' '}
                  {alert.resolvedAt === undefined &&
                    alert.servers?.map((server) => (
                      <a key={server} className="spaced" href={linkTo('servers', { server })}>
                        Open {server}
                      </a>
                    ))}
                </p>
              </div>
              {alert.resolvedAt === undefined ? (
                <button className="small" onClick={() => attempt(() => resolve(alert))}>
                  Resolve
                </button>
              ) : (
                <small>
                  {alert.byHand ? 'Resolved by hand after' : 'Over after'}{' '}
                  {span(alert.resolvedAt - alert.raisedAt)}
                </small>
              )}
            </li>
          ))}
        </ul>
      )}
    </Card>
  );
}
