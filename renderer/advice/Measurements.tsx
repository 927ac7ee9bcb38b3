import type { TtlChange } from '../../app/api/contract.ts';
import { OperationName } from '../parts/Cells.tsx';
import { Card } from '../parts/Screen.tsx';
import { count, dateAndTime, percent, ttlText } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { linkTo } from '../state/route.ts';

function TurnOn() {
  return <a href={linkTo('settings')}>Turn it on in Settings</a>;
}

export function StaleRates() {
  const on = useLive('/settings').data?.staleCheck.enabled;
  const checked = (useLive('/stats').data?.operations ?? [])
    .filter((operation) => operation.checked > 0)
    .toSorted((a, b) => (b.staleRate ?? 0) - (a.staleRate ?? 0));
  return (
    <Card title="Measured stale rate">
      <p className="muted">
        The stale check fetches a sample of hits again, and counts those whose answer had changed.{' '}
        {on === false && <TurnOn />}
        {on && checked.length === 0 && 'No hit has been checked yet.'}
      </p>
      {checked.length > 0 && (
        <table>
          <thead>
            <tr>
              <th>Operation</th>
              <th className="number">Checked</th>
              <th className="number">Stale</th>
              <th className="number">Stale rate</th>
            </tr>
          </thead>
          <tbody>
            {checked.map(({ server, tool, checked: hits, checkedStale, staleRate }) => (
              <tr key={`${server}/${tool}`}>
                <td>
                  <a href={linkTo('operations', { operation: `${server}/${tool}` })}>
                    <OperationName server={server} tool={tool} />
                  </a>
                </td>
                <td className="number">{count(hits)}</td>
                <td className="number">{count(checkedStale)}</td>
                <td className={checkedStale > 0 ? 'number problem' : 'number'}>
                  {percent(staleRate ?? 0)}
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </Card>
  );
}

export function Tuning({ changes }: { changes: TtlChange[] }) {
  const on = useLive('/settings').data?.autoTune.enabled;
  return (
    <Card title="TTLs changed by auto-tuning">
      <p className="muted">
        Auto-tuning doubles a TTL while answers stay the same, and halves it when they change.{' '}
        {on === false && <TurnOn />}
        {on && changes.length === 0 && 'It has changed none yet.'}
      </p>
      <ul className="form">
        {changes.map(({ at, server, tool, from, to, why }, index) => (
          <li key={index}>
            <span className="row spread">
              <OperationName server={server} tool={tool} />
              <span className="number">
                {ttlText(from)} to {ttlText(to)}
              </span>
            </span>
            <small>
              {dateAndTime(at)}. {why}.
            </small>
          </li>
        ))}
      </ul>
    </Card>
  );
}
