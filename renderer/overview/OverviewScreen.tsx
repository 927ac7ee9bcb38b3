import type { HistoryView, Range, Stats } from '../../app/api/contract.ts';
import { ActiveAlerts } from '../alerts/ActiveAlerts.tsx';
import { HealthLine } from '../alerts/Health.tsx';
import { Figures } from '../parts/Figures.tsx';
import { Chips } from '../parts/Filters.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { bytes, compact, count, duration, NONE, percent, plural } from '../parts/format.ts';
import { PrefetchOffer } from '../prefetch/PrefetchOffer.tsx';
import { ReviewOffer } from '../servers/ReviewOffer.tsx';
import { UncachedServers } from '../servers/UncachedServers.tsx';
import { ShortenOffer } from '../shortening/ShortenOffer.tsx';
import { useLive } from '../state/api.ts';
import { useAdvance } from '../state/now.ts';
import { withQuery } from '../state/paths.ts';
import { linkTo, setQuery, useRoute } from '../state/route.ts';
import { FirstRun } from './FirstRun.tsx';
import { History } from './History.tsx';
import { HotKeys } from './HotKeys.tsx';
import { Reasons } from './Reasons.tsx';
import { Traffic } from './Traffic.tsx';
import './overview.css';

const RANGES: [Range, string][] = [
  ['minutes', '5 minutes'],
  ['hour', 'Hour'],
  ['day', 'Day'],
  ['month', 'Month'],
];

export function OverviewScreen() {
  const given = useRoute((route) => route.query.range);
  const range = RANGES.find(([name]) => name === given)?.[0] ?? 'day';
  const stats = useLive('/stats').data;
  const period = useLive(withQuery('/history', { range }));
  const prefetch = useLive('/prefetch').data;
  useAdvance();
  const tools = (
    <>
      <HealthLine />
      <Chips
        label="Period"
        choices={RANGES}
        value={range}
        onChange={(choice) => setQuery({ range: choice })}
      />
    </>
  );
  return (
    <Screen tools={tools}>
      <Loaded live={period}>
        {(history) =>
          stats && (
            <div className="stack">
              <FirstRun stats={stats} />
              <Headline stats={stats} total={history.total} />
              <ActiveAlerts />
              <UncachedServers />
              <ShortenOffer stats={stats} />
              <div className="pair">
                <HotKeys range={range} />
                <Reasons />
              </div>
              <ReviewOffer />
              {prefetch && <PrefetchOffer view={prefetch} />}
              <Traffic points={history.points} range={range} />
              <History history={history} range={range} />
            </div>
          )
        }
      </Loaded>
    </Screen>
  );
}

function Headline({ stats, total }: { stats: Stats; total: HistoryView['total'] }) {
  const { tokensSaved, resultTokens, hits, misses } = total;
  const figures = [
    {
      label: 'Tokens saved',
      value: compact(tokensSaved),
      note:
        tokensSaved > 0
          ? `${percent(tokensSaved / (tokensSaved + resultTokens))} of ${compact(tokensSaved + resultTokens)} in results`
          : `of ${compact(resultTokens)} in results`,
      link: linkTo('operations', { sort: 'tokens', order: 'desc' }),
    },
    {
      label: 'Hit rate',
      value: hits + misses > 0 ? percent(total.hitRate) : NONE,
      note: `${plural(hits, 'hit')}, ${plural(misses, 'miss', 'misses')}`,
      link: linkTo('operations', { sort: 'hitRate', order: 'desc' }),
    },
    {
      label: 'Time saved',
      value: duration(total.timeSavedMs),
      note: `${percent(total.shareOfWaitingSaved)} of all waiting`,
      link: linkTo('activity', { status: 'hit' }),
    },
    {
      label: 'Entries now',
      value: count(stats.entries),
      note: [
        bytes(stats.bytes),
        ...(stats.stored.entries > 0 ? [`${count(stats.stored.entries)} stored`] : []),
        `${count(stats.evictions)} evicted`,
      ].join(', '),
      link: linkTo('entries'),
    },
  ];
  return <Figures figures={figures} />;
}
