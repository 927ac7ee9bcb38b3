import { useEffect, useRef, useState } from 'react';
import type { HistoryView, Range } from '../../app/api/contract.ts';
import { Figures } from '../parts/Figures.tsx';
import { count, duration, money, NONE, percent, plural } from '../parts/format.ts';
import { linkTo, useRoute } from '../state/route.ts';
import { SlowCalls } from './SlowCalls.tsx';
import { Trends, UsageByHour } from './Trends.tsx';

const SCROLL_AFTER_MS = 300;

/** The period in detail. It is folded, unless the address is `#/history`. */
export function History({ history, range }: { history: HistoryView; range: Range }) {
  const isAddressed = useRoute((route) => route.screen === 'history');
  const [chosen, setOpen] = useState<boolean>();
  const isOpen = chosen ?? isAddressed;
  const section = useRef<HTMLDetailsElement>(null);
  useEffect(() => {
    // The cards above it are still loading, and would push it out of view.
    const timer = setTimeout(
      () => isAddressed && section.current?.scrollIntoView(),
      SCROLL_AFTER_MS,
    );
    return () => clearTimeout(timer);
  }, [isAddressed]);
  return (
    <details
      ref={section}
      className="history"
      open={isOpen}
      onToggle={(event) => setOpen(event.currentTarget.open)}
    >
      <summary>History: errors, latency, money and slow calls</summary>
      {isOpen && history.total.calls === 0 && (
        <p className="muted">
          No calls in this period. Larder keeps a month of figures, across restarts.
        </p>
      )}
      {isOpen && history.total.calls > 0 && (
        <div className="stack">
          <Totals history={history} />
          <SlowCalls history={history} range={range} />
          <Trends points={history.points} range={range} />
          <UsageByHour hours={history.byHour} />
        </div>
      )}
    </details>
  );
}

function Totals({ history: { total, currency } }: { history: HistoryView }) {
  const figures = [
    {
      label: 'Calls saved',
      value: percent(total.shareOfCallsSaved),
      note: `of ${plural(total.calls, 'call')}, with ${plural(total.writes, 'write')}`,
      link: linkTo('operations', { sort: 'calls', order: 'desc' }),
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
      label: 'Money saved',
      value: currency ? money(total.moneySaved, currency) : NONE,
      note: currency ? 'on servers’ calls, at your prices' : 'Give a tool a price in its rule',
      link: linkTo('operations'),
    },
  ];
  return <Figures figures={figures} />;
}
