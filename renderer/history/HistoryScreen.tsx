import type { HistoryView, Range } from '../../app/api/contract.ts';
import { Figures } from '../parts/Figures.tsx';
import { Chips } from '../parts/Filters.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { count, duration, money, NONE, percent, plural } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { useAdvance } from '../state/now.ts';
import { linkTo, setQuery, useRoute } from '../state/route.ts';
import { SlowCalls } from './SlowCalls.tsx';
import { Trends, UsageByHour } from './Trends.tsx';

const RANGES: [Range, string][] = [
  ['hour', 'Hour'],
  ['day', 'Day'],
  ['month', 'Month'],
];

export function HistoryScreen() {
  const given = useRoute((route) => route.query.range);
  const range = RANGES.find(([name]) => name === given)?.[0] ?? 'hour';
  const live = useLive(withQuery('/history', { range }));
  useAdvance();
  return (
    <Screen
      title="History"
      tools={
        <Chips
          label="Period"
          choices={RANGES}
          value={range}
          onChange={(choice) => setQuery({ range: choice })}
        />
      }
    >
      <Loaded live={live}>
        {(history) =>
          history.total.calls === 0 ? (
            <Empty title={`No calls in the last ${range}`}>
              Larder keeps a month of figures, across restarts.
            </Empty>
          ) : (
            <div className="stack">
              <Totals history={history} />
              <Trends points={history.points} byDay={range === 'month'} />
              <UsageByHour hours={history.byHour} />
              <SlowCalls history={history} />
            </div>
          )
        }
      </Loaded>
    </Screen>
  );
}

function Totals({ history: { total, currency } }: { history: HistoryView }) {
  const figures = [
    {
      label: 'Calls',
      value: count(total.calls),
      note: plural(total.writes, 'write'),
      link: linkTo('operations', { sort: 'calls', order: 'desc' }),
    },
    {
      label: 'Hit rate',
      value: total.hits + total.misses > 0 ? percent(total.hitRate) : NONE,
      note: `${plural(total.hits, 'hit')}, ${plural(total.misses, 'miss', 'misses')}`,
      link: linkTo('operations', { sort: 'hitRate', order: 'desc' }),
    },
    {
      label: 'Errors',
      value: count(total.errors),
      note: `${percent(total.errors / total.calls)} of calls`,
      link: linkTo('activity', { status: 'error' }),
    },
    {
      label: 'Median latency',
      value: duration(total.p50Ms),
      note: `p95 ${duration(total.p95Ms)}, p99 ${duration(total.p99Ms)}`,
      link: linkTo('activity'),
    },
    {
      label: 'Time saved',
      value: duration(total.timeSavedMs),
      note: 'of waiting. A hit saves no tokens.',
      link: linkTo('activity', { status: 'hit' }),
    },
    {
      label: 'Money saved',
      value: currency ? money(total.moneySaved, currency) : NONE,
      note: currency ? 'on servers’ calls, at your prices' : 'Give a tool a price in its rule',
      link: linkTo('operations'),
    },
  ];
  return <Figures figures={figures} />;
}
