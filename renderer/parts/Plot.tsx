import { Bar, CartesianGrid, ComposedChart, Line, Tooltip, XAxis, YAxis } from 'recharts';

const AXIS = { tickLine: false, axisLine: false, tick: { fill: 'var(--muted)', fontSize: 11 } };
const TOOLTIP = { background: 'var(--page)', border: '1px solid var(--line)', borderRadius: 6 };

export interface PlotProps {
  title: string;
  /** Each has `at`, and a number or null for each series. */
  points: { at: number }[];
  series: { field: string; name: string; color: string }[];
  /** Draws lines instead of stacked bars. */
  lines?: boolean;
  formatAt: (at: number) => string;
  format: (value: number) => string;
  /** The top of the scale, if it has a natural one. */
  most?: number;
  wholeNumbers?: boolean;
}

export default function Plot({
  title,
  points,
  series,
  lines,
  formatAt,
  format,
  most,
  wholeNumbers,
}: PlotProps) {
  return (
    <ComposedChart
      responsive
      width="100%"
      height="100%"
      data={points}
      margin={{ top: 6, right: 4 }}
      title={title}
    >
      <CartesianGrid vertical={false} stroke="var(--line)" />
      <XAxis dataKey="at" tickFormatter={formatAt} minTickGap={48} height={22} {...AXIS} />
      <YAxis
        allowDecimals={!wholeNumbers}
        domain={[0, most ?? 'auto']}
        tickFormatter={format}
        width={54}
        {...AXIS}
      />
      <Tooltip
        isAnimationActive={false}
        cursor={{ stroke: 'var(--edge)' }}
        contentStyle={TOOLTIP}
        itemStyle={{ color: 'var(--text)', padding: 0 }}
        formatter={(value) => format(Number(value))}
        labelFormatter={(at) => formatAt(Number(at))}
      />
      {series.map(({ field, name, color }) =>
        lines ? (
          <Line
            key={field}
            dataKey={field}
            name={name}
            stroke={color}
            dot={{ r: 1.5, fill: color }}
            isAnimationActive={false}
          />
        ) : (
          <Bar
            key={field}
            dataKey={field}
            name={name}
            stackId="all"
            fill={color}
            isAnimationActive={false}
          />
        ),
      )}
    </ComposedChart>
  );
}
