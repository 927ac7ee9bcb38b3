import type { HistoryView, Range, SlowCallView } from '../../app/api/contract.ts';
import { OperationName, SortHeader, StatusBadge } from '../parts/Cells.tsx';
import { Export } from '../parts/Export.tsx';
import { Card } from '../parts/Screen.tsx';
import { argumentLine, count, duration, NONE } from '../parts/format.ts';
import { linkTo, useRoute } from '../state/route.ts';

const SHOWN = 20;

const lineOf = (call: SlowCallView) =>
  call.arguments ? argumentLine(call.arguments, call.sql) : '';

const ORDERS: Partial<Record<string, (a: SlowCallView, b: SlowCallView) => number>> = {
  call: (a, b) => `${a.tool} ${lineOf(a)}`.localeCompare(`${b.tool} ${lineOf(b)}`),
  calls: (a, b) => (a.calls ?? 0) - (b.calls ?? 0),
  took: (a, b) => a.durationMs - b.durationMs,
  saved: (a, b) => (a.savedMs ?? 0) - (b.savedMs ?? 0),
};

/** One row for each set of arguments, with its slowest call. */
export function SlowCalls({
  history: { slowCalls, slowCallMs },
  range,
}: {
  history: HistoryView;
  range: Range;
}) {
  const { sort = 'took', order = 'desc' } = useRoute((route) => route.query);
  const current = { sort, order };
  const rows = [...Map.groupBy(slowCalls, ({ key, id }) => key ?? id).values()]
    .flatMap((same) => same[0] ?? [])
    .toSorted((a, b) => (order === 'asc' ? 1 : -1) * (ORDERS[sort]?.(a, b) ?? 0));
  const tools = (
    <>
      <small>{duration(slowCallMs)} or longer</small>
      <Export what="slow-calls" filter={{ range }} />
    </>
  );
  return (
    <Card title="Slow calls" tools={tools}>
      {rows.length === 0 ? (
        <p className="muted">None in this period.</p>
      ) : (
        <table>
          <thead>
            <tr>
              <SortHeader label="Call" sort="call" first="asc" current={current} className="grow" />
              <th className="fixed">Status</th>
              <SortHeader label="Calls" sort="calls" current={current} className="number" />
              <SortHeader
                label="Took"
                title="The longest that it took"
                sort="took"
                current={current}
                className="number"
              />
              <SortHeader
                label="Saved"
                title="The time that its hits have saved"
                sort="saved"
                current={current}
                className="number"
              />
            </tr>
          </thead>
          <tbody>
            {rows.slice(0, SHOWN).map((call) => (
              <tr key={call.id}>
                <td>
                  <a href={linkTo('activity', { key: call.key, call: call.id })}>
                    <OperationName {...call} />
                  </a>
                  <code className="clip muted" title={call.sql}>
                    {lineOf(call)}
                  </code>
                </td>
                <td>
                  {call.failed ? (
                    <span className="badge failed">error</span>
                  ) : (
                    <StatusBadge status={call.status} />
                  )}
                </td>
                <td className="number">{call.calls === undefined ? NONE : count(call.calls)}</td>
                <td className="number">{duration(call.durationMs)}</td>
                <td className="number">{call.savedMs ? duration(call.savedMs) : NONE}</td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </Card>
  );
}
