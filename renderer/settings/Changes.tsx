import { useState } from 'react';
import { confirmRootLoss } from '../files/root-loss.ts';
import { Loaded } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { dateAndTime } from '../parts/format.ts';
import { ask, send, useLive } from '../state/api.ts';
import { pathOf, withQuery } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { confirmEviction } from './eviction.ts';

const SHOWN_AT_FIRST = 5;

async function revert(id: number, changes: string[]): Promise<string | undefined> {
  const { evicts, rootLoss } = await ask(pathOf('/settings/history/:id/preview', { id }));
  const evict = changes.some((change) => change.startsWith('store')) ? evicts : 0;
  if (!(await confirmRootLoss(rootLoss)) || !(await confirmEviction(evict))) return undefined;
  await send('POST', withQuery(pathOf('/settings/history/:id/revert', { id }), { evict }));
  return 'Change reverted';
}

export function Changes() {
  const live = useLive('/settings/history');
  const [all, setAll] = useState(false);
  const more = !all && (live.data?.revisions.length ?? 0) > SHOWN_AT_FIRST && (
    <button className="small" onClick={() => setAll(true)}>
      Show all
    </button>
  );
  return (
    <Card title="History of changes" tools={more}>
      <Loaded live={live}>
        {({ revisions }) =>
          revisions.length === 0 ? (
            <p className="muted">
              Changes to settings, servers and rules show here, and can be reverted.
            </p>
          ) : (
            <ul className="lines">
              {revisions
                .slice(0, all ? undefined : SHOWN_AT_FIRST)
                .map(({ id, at, source, changes, obstacle }) => (
                  <li key={id}>
                    <div>
                      <small>
                        {dateAndTime(at)}, {source === 'file' ? 'in the file' : 'through Larder'}
                      </small>
                      {changes.map((change, index) => (
                        <div key={index}>
                          <code>{change}</code>
                        </div>
                      ))}
                    </div>
                    {obstacle ? (
                      <small title={`${obstacle} has another value now`}>Changed since</small>
                    ) : (
                      <button className="small" onClick={() => attempt(() => revert(id, changes))}>
                        Revert
                      </button>
                    )}
                  </li>
                ))}
            </ul>
          )
        }
      </Loaded>
    </Card>
  );
}
