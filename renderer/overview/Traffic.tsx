import { useState } from 'react';
import type { Range } from '../../app/api/contract.ts';
import { Chart } from '../parts/Chart.tsx';
import { Chips } from '../parts/Filters.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { count, timeOfDay } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { useAdvance } from '../state/now.ts';

const RANGES: [Range, string][] = [
  ['minutes', '5 minutes'],
  ['hour', 'Hour'],
];
const SERIES = [
  { field: 'hits', name: 'Hits', color: 'var(--hit-fill)' },
  { field: 'misses', name: 'Misses', color: 'var(--miss-fill)' },
];

export function Traffic() {
  const [range, setRange] = useState<Range>('minutes');
  const timeline = useLive(withQuery('/timeline', { range }));
  useAdvance();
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
              <Chart
                title="Hits and misses over time"
                points={points}
                series={SERIES}
                formatAt={timeOfDay}
                format={count}
                wholeNumbers
              />
            ) : (
              <Empty title="No reads in this period" />
            )
          }
        </Loaded>
      </div>
    </Card>
  );
}
