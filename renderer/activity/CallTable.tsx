import type { ReactNode } from 'react';
import type { CallView } from '../../app/api/contract.ts';
import { OperationName, StatusBadge } from '../parts/Cells.tsx';
import { argumentLine, compact, duration, moment, NONE, span } from '../parts/format.ts';
import { setQuery, useRoute } from '../state/route.ts';
import { argumentsOf } from './command.ts';

export const PAGE_SIZE = 200;

interface Props {
  calls: CallView[];
  /** Takes the place of the column of reasons. */
  column?: { title: string; cellOf: (call: CallView) => ReactNode };
}

export function CallTable({
  calls,
  column = { title: 'Reason', cellOf: (call) => <Reason call={call} /> },
}: Props) {
  const open = useRoute((route) => route.query.call);
  return (
    <table className="calls">
      <thead>
        <tr>
          <th className="fixed">Time</th>
          <th className="fixed">Status</th>
          <th className="grow">Call</th>
          <th className="aside">{column.title}</th>
          <th className="number" title="Of the result, as it was sent">
            Tokens
          </th>
          <th className="number">Took</th>
        </tr>
      </thead>
      <tbody>
        {calls.map((call) => (
          <tr key={call.serial} aria-current={call.id === open}>
            <td className="muted">{moment(call.at)}</td>
            <td>
              <StatusBadge status={call.status} />
              {call.error !== undefined && <span className="badge failed">error</span>}
            </td>
            <td>
              <button className="plain opener" onClick={() => setQuery({ call: call.id })}>
                <OperationName {...call} />
                <code className="clip muted">{argumentLine(argumentsOf(call), call.sql)}</code>
              </button>
            </td>
            <td className="aside">{column.cellOf(call)}</td>
            <td className="number">
              {call.tokens ? compact(call.tokens.sent) : NONE}
              {call.tokens && call.tokens.whole > call.tokens.sent && (
                <small className="clip">of {compact(call.tokens.whole)}</small>
              )}
            </td>
            <td className="number">{duration(call.durationMs)}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function Reason({ call: { reason, prefetched, ageMs, error } }: { call: CallView }) {
  return (
    <>
      {prefetched && <span className="badge hit">prefetched</span>}{' '}
      {reason?.text ?? (
        <span className="muted">
          {ageMs === undefined
            ? 'Up to date'
            : `${prefetched ? 'Answer' : 'Entry'} was ${span(ageMs)} old`}
        </span>
      )}
      {error !== undefined && !reason?.text.includes(error) && (
        <small className="clip problem" title={error}>
          {error}
        </small>
      )}
    </>
  );
}

/** `calls` is newest first, with one more than a page if there are older ones. `page` in the address is the serial that a page ends before. */
export function CallPages({ calls }: { calls: CallView[] }) {
  const page = useRoute((route) => route.query.page);
  const older = calls.length > PAGE_SIZE ? calls[PAGE_SIZE - 1]?.serial : undefined;
  if (!page && !older) return null;
  return (
    <footer className="pages">
      <button className="small" disabled={!page} onClick={() => setQuery({ page: undefined })}>
        Latest calls
      </button>
      <button
        className="small"
        data-repeats
        disabled={!older}
        onClick={() => setQuery({ page: older })}
      >
        Earlier calls
      </button>
    </footer>
  );
}
