import { Bar, BarChart, CartesianGrid, Tooltip, XAxis, YAxis } from 'recharts';
import type { TimelinePoint } from '../../app/api/contract.ts';
import { timeOfDay } from '../parts/format.ts';

const AXIS = { tickLine: false, axisLine: false, tick: { fill: 'var(--muted)', fontSize: 11 } };
const TOOLTIP = { background: 'var(--page)', border: '1px solid var(--line)', borderRadius: 6 };

export default function TrafficChart({ points }: { points: TimelinePoint[] }) {
  return (
    <BarChart
      responsive
      width="100%"
      height="100%"
      data={points}
      margin={{ top: 6, right: 4 }}
      title="Hits and misses over time"
    >
      <CartesianGrid vertical={false} stroke="var(--line)" />
      <XAxis dataKey="at" tickFormatter={timeOfDay} minTickGap={48} height={22} {...AXIS} />
      <YAxis allowDecimals={false} width="auto" {...AXIS} />
      <Tooltip
        isAnimationActive={false}
        cursor={{ fill: 'var(--hover)' }}
        contentStyle={TOOLTIP}
        itemStyle={{ color: 'var(--text)', padding: 0 }}
        labelFormatter={(at) => timeOfDay(Number(at))}
      />
      <Bar
        dataKey="hits"
        name="Hits"
        stackId="reads"
        fill="var(--hit-fill)"
        isAnimationActive={false}
      />
      <Bar
        dataKey="misses"
        name="Misses"
        stackId="reads"
        fill="var(--miss-fill)"
        isAnimationActive={false}
      />
    </BarChart>
  );
}
