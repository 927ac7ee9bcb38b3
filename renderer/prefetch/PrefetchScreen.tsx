import type { Stats } from '../../app/api/contract.ts';
import { Figures } from '../parts/Figures.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { Switch } from '../parts/Switch.tsx';
import { count, percent } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { linkTo } from '../state/route.ts';
import { ABOUT_PREFETCHING, PrefetchOffer, setPrefetching } from './PrefetchOffer.tsx';
import { ServerPatterns } from './ServerPatterns.tsx';

export function PrefetchScreen() {
  const live = useLive('/prefetch');
  const stats = useLive('/stats').data;
  const tools = live.data && (
    <div>
      <Switch
        label="Prefetching"
        on={live.data.enabled}
        onChange={(on) => attempt(() => setPrefetching(on))}
      />
    </div>
  );
  return (
    <Screen tools={tools}>
      <Loaded live={live}>
        {(view) => (
          <div className="stack">
            {view.enabled || view.trial.used === 0 ? (
              <p className="muted">{ABOUT_PREFETCHING} It learns whether it is on or off.</p>
            ) : (
              <PrefetchOffer view={view} />
            )}
            {stats && stats.prefetches > 0 && <Totals stats={stats} />}
            {view.servers.length === 0 && (
              <Empty title="No servers yet">
                <a href={linkTo('servers')}>Go to Servers</a>
              </Empty>
            )}
            {view.servers.map((server) => (
              <ServerPatterns key={server.server} view={server} />
            ))}
          </div>
        )}
      </Loaded>
    </Screen>
  );
}

function Totals({ stats }: { stats: Stats }) {
  const { prefetches, prefetchesUsed, hits, misses, merged, stale } = stats;
  const link = linkTo('activity', { status: 'prefetch' });
  const reads = hits + misses + merged + stale || 1;
  return (
    <Figures
      figures={[
        { label: 'Prefetches', value: count(prefetches), note: 'sent before anyone asked', link },
        {
          label: 'Used',
          value: count(prefetchesUsed),
          note: `${percent(prefetchesUsed / reads)} of all reads`,
          link: linkTo('activity', { status: 'hit' }),
        },
        {
          label: 'Wasted',
          value: count(Math.max(0, prefetches - prefetchesUsed)),
          note: 'not asked for, so far',
          link,
        },
      ]}
    />
  );
}
