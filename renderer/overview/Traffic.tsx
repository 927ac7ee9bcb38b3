import type { Range, TimelinePoint } from '../../app/api/contract.ts';
import { Chart } from '../parts/Chart.tsx';
import { Empty } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { count } from '../parts/format.ts';

const SERIES = [
  { field: 'hits', name: 'Hits', color: 'var(--hit-fill)' },
  { field: 'misses', name: 'Misses', color: 'var(--miss-fill)' },
];

/** Formats the times along the axis of a chart over this period. */
export function labelsOf(range: Range): (at: number) => string {
  const format: Intl.DateTimeFormatOptions =
    range === 'month'
      ? { day: 'numeric', month: 'short' }
      : { timeStyle: range === 'minutes' ? 'medium' : 'short' };
  return (at) => new Date(at).toLocaleString('en-GB', format);
}

export function Traffic({ points, range }: { points: TimelinePoint[]; range: Range }) {
  const keys = (
    <>
      <span className="key hit">Hits</span>
      <span className="key miss">Misses</span>
    </>
  );
  return (
    <Card title="Hits and misses" tools={keys}>
      <div className="chart">
        {points.some(({ hits, misses }) => hits + misses > 0) ? (
          <Chart
            title="Hits and misses over time"
            points={points}
            series={SERIES}
            formatAt={labelsOf(range)}
            format={count}
            wholeNumbers
          />
        ) : (
          <Empty title="No reads in this period" />
        )}
      </div>
    </Card>
  );
}
