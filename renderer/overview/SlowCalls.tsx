import type { HistoryView } from '../../app/api/contract.ts';
import { OperationName, StatusBadge } from '../parts/Cells.tsx';
import { Card } from '../parts/Screen.tsx';
import { dateAndTime, duration } from '../parts/format.ts';
import { linkTo } from '../state/route.ts';

const SHOWN = 20;

export function SlowCalls({ history: { slowCalls, slowCallMs } }: { history: HistoryView }) {
  return (
    <Card title="Slow calls" tools={<small>{duration(slowCallMs)} or longer, slowest first</small>}>
      {slowCalls.length === 0 ? (
        <p className="muted">None in this period.</p>
      ) : (
        <ul className="lines">
          {slowCalls.slice(0, SHOWN).map((call) => (
            <li key={call.id}>
              <a href={linkTo('activity', { call: call.id })}>
                <OperationName {...call} />
              </a>
              <span className="row">
                {call.failed && <span className="badge failed">error</span>}
                <StatusBadge status={call.status} />
                <small>{dateAndTime(call.at)}</small>
                <span className="number strong">{duration(call.durationMs)}</span>
              </span>
            </li>
          ))}
        </ul>
      )}
    </Card>
  );
}
