import { useState } from 'react';
import type { AuditRecord } from '../../app/api/contract.ts';
import { Chips } from '../parts/Filters.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { count, dateAndTime } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';

const KINDS: Record<AuditRecord['kind'], string> = {
  refusal: 'Refusals',
  setting: 'Settings',
  clear: 'Clears',
  reveal: 'Reveals',
  tool: 'Tools',
  damage: 'Damage',
};
const STEP = 200;

export function AuditLog() {
  const [kind, setKind] = useState('');
  const [limit, setLimit] = useState(STEP);
  const live = useLive(withQuery('/audit', { kind, limit }));
  return (
    <Card
      title="Audit log"
      tools={
        <Chips
          label="Kind of record"
          choices={[['', 'All'], ...Object.entries(KINDS)]}
          value={kind}
          onChange={setKind}
        />
      }
    >
      <Loaded live={live}>
        {({ total, records }) => (
          <>
            {total === 0 && (
              <p className="muted">
                Nothing yet. Refused calls, changed settings, clears and revealed secrets are listed
                here.
              </p>
            )}
            <ul className="lines">
              {records.map((record, index) => (
                <li key={index}>
                  <div>
                    <p>{record.text}</p>
                    <small>
                      {record.actor}, {dateAndTime(record.at)}
                      {record.count > 1 && `, ${count(record.count)} times`}
                      {record.lastAt !== undefined && ` until ${dateAndTime(record.lastAt)}`}
                    </small>
                  </div>
                  <span
                    className={
                      ['refusal', 'damage'].includes(record.kind) ? 'badge failed' : 'badge'
                    }
                  >
                    {record.kind}
                  </span>
                </li>
              ))}
            </ul>
            {total > records.length && (
              <div className="row">
                <button onClick={() => setLimit(limit + STEP)}>Show older records</button>
              </div>
            )}
          </>
        )}
      </Loaded>
    </Card>
  );
}
