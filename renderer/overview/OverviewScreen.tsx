import { useEffect } from 'react';
import { create } from 'zustand';
import type { Stats } from '../../app/api/contract.ts';
import { HealthLine } from '../alerts/Health.tsx';
import { Figures } from '../parts/Figures.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { bytes, count, duration, NONE, percent, plural } from '../parts/format.ts';
import { PrefetchOffer } from '../prefetch/PrefetchOffer.tsx';
import { ReviewOffer } from '../servers/ReviewOffer.tsx';
import { useLive } from '../state/api.ts';
import { linkTo } from '../state/route.ts';
import { FirstRun } from './FirstRun.tsx';
import { HotKeys } from './HotKeys.tsx';
import { Reasons } from './Reasons.tsx';
import { Traffic } from './Traffic.tsx';
import './overview.css';

/** Whether the first-run guide is shown. This is decided once, so that the guide does not vanish at the first call. */
const useGuide = create<{ shown?: boolean }>(() => ({}));

export function OverviewScreen() {
  const stats = useLive('/stats');
  const prefetch = useLive('/prefetch').data;
  const unused = stats.data && stats.data.calls === 0;
  const shown = useGuide((guide) => guide.shown) ?? unused;
  useEffect(() => useGuide.setState({ shown }), [shown]);
  return (
    <Screen title="Overview" tools={<HealthLine />}>
      <Loaded live={stats}>
        {(data) => (
          <div className="stack">
            {shown && <FirstRun stats={data} onDone={() => useGuide.setState({ shown: false })} />}
            <ReviewOffer />
            {prefetch && <PrefetchOffer view={prefetch} />}
            <Headline stats={data} />
            <Traffic />
            <div className="pair">
              <HotKeys />
              <Reasons />
            </div>
          </div>
        )}
      </Loaded>
    </Screen>
  );
}

function Headline({ stats }: { stats: Stats }) {
  const reads = stats.hits + stats.misses;
  const figures = [
    {
      label: 'Hit rate',
      value: reads > 0 ? percent(stats.hitRate) : NONE,
      note: `${plural(stats.hits, 'hit')}, ${plural(stats.misses, 'miss', 'misses')}`,
      link: linkTo('operations', { sort: 'hitRate', order: 'desc' }),
    },
    {
      label: 'Calls saved',
      value: stats.calls > 0 ? percent(stats.shareOfCallsSaved) : NONE,
      note: `of ${plural(stats.calls, 'call')}, writes included`,
      link: linkTo('servers'),
    },
    {
      label: 'Time saved',
      value: duration(stats.timeSavedMs),
      note: `${percent(stats.shareOfWaitingSaved)} of all waiting`,
      link: linkTo('activity', { status: 'hit' }),
    },
    {
      label: 'Entries',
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
