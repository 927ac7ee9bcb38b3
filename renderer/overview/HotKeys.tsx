import { useState } from 'react';
import type { Range } from '../../app/api/contract.ts';
import { Bar, OperationName } from '../parts/Cells.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { argumentLine, plural } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { linkTo } from '../state/route.ts';

const [FEW, MANY] = [6, 50];

/** The calls that were made most often. Each opens its entry or, once that has gone, the list of those calls. */
export function HotKeys({ range }: { range: Range }) {
  const [limit, setLimit] = useState(FEW);
  const live = useLive(withQuery('/hot-keys', { range, limit: limit + 1 }));
  const more = (limit === MANY || (live.data?.keys.length ?? 0) > FEW) && (
    <button className="plain muted" onClick={() => setLimit(limit === FEW ? MANY : FEW)}>
      Show {limit === FEW ? 'more' : 'fewer'}
    </button>
  );
  return (
    <Card title="Hot keys" tools={more}>
      <Loaded live={live}>
        {({ keys }) => {
          if (keys.length === 0)
            return <Empty title="No reads in this period">The most frequent ones show here.</Empty>;
          return (
            <ol className="ranking">
              {keys.slice(0, limit).map(({ key, calls, hits, entryId, ...call }) => (
                <li key={key}>
                  <a
                    href={
                      entryId
                        ? linkTo('entries', { entry: entryId })
                        : linkTo('activity', { key, call: call.callId })
                    }
                  >
                    <OperationName {...call} />
                    <span>
                      {plural(calls, 'call')}, {plural(hits, 'hit')}
                    </span>
                    <code className="clip muted">{argumentLine(call.arguments, call.sql)}</code>
                    <Bar share={hits / calls} hit />
                  </a>
                </li>
              ))}
            </ol>
          );
        }}
      </Loaded>
    </Card>
  );
}
