import { lazy, Suspense, useEffect, useState } from 'react';
import type { Range, TimelinePoint } from '../../app/api/contract.ts';
import { Chips } from '../parts/Filters.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { useLive, withQuery } from '../state/api.ts';
import { noteChange } from '../state/session.ts';

const TrafficChart = lazy(() => import('./TrafficChart.tsx'));

const RANGES: [Range, string][] = [
  ['minutes', '5 minutes'],
  ['hour', 'Hour'],
];
/** The chart moves on even while no call comes. */
const ADVANCE_MS = 10_000;

export function Traffic() {
  const [range, setRange] = useState<Range>('minutes');
  const timeline = useLive<{ points: TimelinePoint[] }>(withQuery('/timeline', { range }));
  useEffect(() => {
    const timer = setInterval(noteChange, ADVANCE_MS);
    return () => clearInterval(timer);
  }, []);
  const tools = (
    <>
      <span className="key hit">Hits</span>
      <span className="key miss">Misses</span>
      <Chips label="Period" choices={RANGES} value={range} onChange={setRange} />
    </>
  );
  return (
    <Card title="Hits and misses" tools={tools}>
      <div className="chart">
        <Loaded live={timeline}>
          {({ points }) =>
            points.some(({ hits, misses }) => hits + misses > 0) ? (
              <Suspense>
                <TrafficChart points={points} />
              </Suspense>
            ) : (
              <Empty title="No reads in this period" />
            )
          }
        </Loaded>
      </div>
    </Card>
  );
}
