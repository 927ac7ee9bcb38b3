import type { ReactNode } from 'react';
import type { HistoryView, Range, TimelinePoint } from '../../app/api/contract.ts';
import { Chart } from '../parts/Chart.tsx';
import type { PlotProps } from '../parts/Plot.tsx';
import { Card } from '../parts/Screen.tsx';
import { count, duration, percent } from '../parts/format.ts';
import { labelsOf } from './Traffic.tsx';

const LATENCIES = [
  { field: 'p50Ms', name: 'p50', color: 'var(--muted)' },
  { field: 'p95Ms', name: 'p95', color: 'var(--text)' },
  { field: 'p99Ms', name: 'p99', color: 'var(--focus)' },
];

function ChartCard({ tools, ...chart }: PlotProps & { tools?: ReactNode }) {
  return (
    <Card title={chart.title} tools={tools}>
      <div className="chart">
        <Chart {...chart} />
      </div>
    </Card>
  );
}

export function Trends({ points, range }: { points: TimelinePoint[]; range: Range }) {
  const over = {
    // An interval without reads has no hit rate, so plot a gap rather than 0%.
    points: points.map((point) => ({
      ...point,
      hitRate: point.hits + point.misses > 0 ? point.hitRate : null,
    })),
    formatAt: labelsOf(range),
  };
  const keys = LATENCIES.map(({ name }) => (
    <span key={name} className={`key ${name}`}>
      {name}
    </span>
  ));
  return (
    <div className="pair">
      <ChartCard
        {...over}
        title="Hit rate"
        lines
        most={1}
        format={percent}
        series={[{ field: 'hitRate', name: 'Hit rate', color: 'var(--hit-fill)' }]}
      />
      <ChartCard
        {...over}
        title="Latency"
        lines
        format={duration}
        series={LATENCIES}
        tools={keys}
      />
      <ChartCard
        {...over}
        title="Errors"
        wholeNumbers
        format={count}
        series={[{ field: 'errors', name: 'Errors', color: 'var(--problem)' }]}
      />
      <ChartCard
        {...over}
        title="Time saved"
        format={duration}
        series={[{ field: 'timeSavedMs', name: 'Time saved', color: 'var(--hit-fill)' }]}
      />
    </div>
  );
}

export function UsageByHour({ hours }: { hours: HistoryView['byHour'] }) {
  return (
    <ChartCard
      title="Calls by hour of the day"
      tools={<small>Over the last 30 days</small>}
      points={hours.map(({ hour, calls }) => ({ at: hour, calls }))}
      series={[{ field: 'calls', name: 'Calls', color: 'var(--muted)' }]}
      formatAt={(hour) => `${String(hour).padStart(2, '0')}:00`}
      format={count}
      wholeNumbers
    />
  );
}
