import { useEffect, useState } from 'react';
import type { OpenCall } from '../../app/api/contract.ts';
import { OperationName } from '../parts/Cells.tsx';
import { argumentLine, span } from '../parts/format.ts';
import { ask } from '../state/api.ts';
import { useNow } from '../state/now.ts';
import { useRoute } from '../state/route.ts';
import { argumentsOf } from './command.ts';

/** A quicker call is in the list before anyone could read it here. */
const SHOWN_AFTER_MS = 500;
const MOST_SHOWN = 5;

/** The calls that an agent is waiting for now. The service sends no event when one begins, so it is asked each second. */
export function UnderWay() {
  const now = useNow();
  const { server, session } = useRoute((route) => route.query);
  const [calls, setCalls] = useState<OpenCall[]>([]);
  useEffect(() => {
    if (!document.hidden)
      ask('/calls').then(
        (answer) => setCalls(answer.calls),
        () => setCalls([]),
      );
  }, [now]);
  const shown = calls.filter(
    (call) =>
      now - call.at > SHOWN_AFTER_MS &&
      (server ?? call.server) === call.server &&
      (session ?? call.session) === call.session,
  );
  if (shown.length === 0) return null;
  return (
    <ul className="under-way" aria-label="Calls under way">
      {shown.slice(0, MOST_SHOWN).map((call) => (
        <li key={call.id} className="row">
          <span className="badge">under way</span>
          <OperationName {...call} />
          <code className="clip muted">{argumentLine(argumentsOf(call))}</code>
          <span className="number">{span(now - call.at)}</span>
        </li>
      ))}
      {shown.length > MOST_SHOWN && <li className="muted">and more</li>}
    </ul>
  );
}
