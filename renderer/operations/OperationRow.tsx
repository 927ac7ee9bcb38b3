import type { OperationView } from '../../app/api/contract.ts';
import { Bar, OperationName } from '../parts/Cells.tsx';
import { compact, count, duration, NONE, percent } from '../parts/format.ts';
import { tokenSentence } from '../shortening/words.ts';
import { linkTo, setQuery } from '../state/route.ts';
import { TtlInput } from './TtlInput.tsx';

export const keyOf = ({ server, tool }: OperationView) => `${server}/${tool}`;

export function OperationRow({ operation, open }: { operation: OperationView; open: boolean }) {
  const {
    server,
    tool,
    kind,
    why,
    exceptions,
    calls,
    hits,
    misses,
    hitRate,
    meanServerMs,
    meanHitMs,
  } = operation;
  const explanation = [why, ...exceptions].join('; ');
  return (
    <tr aria-current={open}>
      <td>
        <button className="plain opener" onClick={() => setQuery({ operation: keyOf(operation) })}>
          <OperationName server={server} tool={tool} />
          <small className="clip" title={explanation}>
            {!operation.builtIn && <span className={`badge kind-${kind}`}>{kind}</span>}{' '}
            {operation.hidden && (
              <>
                <span className="badge">hidden</span>{' '}
              </>
            )}
            {explanation}
          </small>
        </button>
      </td>
      <td className="number">
        {calls > 0 ? <a href={linkTo('activity', { server, tool })}>{count(calls)}</a> : NONE}
      </td>
      <td className="number" title={tokenSentence(operation)}>
        {operation.resultTokens > 0 ? compact(operation.resultTokens) : NONE}
        {operation.tokensSaved > 0 && (
          <small className="clip">saved {compact(operation.tokensSaved)}</small>
        )}
      </td>
      <td className="number" title="Mean time of a call that went to the server, and of a hit">
        {duration(meanServerMs)}
        {meanHitMs !== null && <small className="clip">hit {duration(meanHitMs)}</small>}
      </td>
      <td className="number">
        {hits + misses === 0 ? (
          NONE
        ) : (
          <a
            className="rate"
            href={linkTo('entries', { server, tool: operation.builtIn ? undefined : tool })}
            title={`${hits} of ${hits + misses} reads. Show the entries`}
          >
            {percent(hitRate)}
            <Bar share={hitRate} hit />
          </a>
        )}
      </td>
      <td className="number">{operation.builtIn ? NONE : <TtlInput operation={operation} />}</td>
    </tr>
  );
}
