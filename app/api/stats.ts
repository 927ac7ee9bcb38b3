import { Hono } from 'hono';
import type { Inventory } from '../cache/queries/inventory.ts';
import { oneOf } from '../config/values.ts';
import type { Operations } from '../gateway/catalog/operations.ts';
import type { Pipeline } from '../gateway/pipeline.ts';
import type { Pause } from '../gateway/routing/pause.ts';
import { NEXT_STEPS } from '../protocol/next-steps.ts';
import { labelOf, type ReasonCode } from '../protocol/reasons.ts';
import type { Changes } from '../runtime/changes.ts';
import type { Clock } from '../runtime/clock.ts';
import { figuresOf } from '../telemetry/statistics/tally.ts';
import { RANGE_NAMES } from '../telemetry/statistics/timeline.ts';
import type { HistoryView, ReasonView, Stats, TimelinePoint } from './contract.ts';
import { queryOf } from './input.ts';
import { viewOperation, type OperationViewDependencies } from './operation-view.ts';
import { slowCallsOf, type SlowCallDependencies } from './slow-calls.ts';

export interface StatsDependencies extends OperationViewDependencies {
  clock: Clock;
  inventory: Inventory;
  changes: Changes;
  operations: Operations;
  pause: Pause;
  pipeline: Pipeline;
}

const WORST_SHOWN = 3;

export function statsOf(deps: StatsDependencies): Stats {
  const { tally, ...overall } = deps.telemetry.statistics.overall;
  return {
    ...figuresOf(tally),
    ...deps.inventory.totals(),
    currency: deps.settings.config.statistics.currency,
    ...overall,
    underWay: deps.pipeline.underWay,
    paused: deps.pause.active,
    operations: deps.operations.all().flatMap((operation) => {
      const view = viewOperation(deps, operation);
      // Built-in tools, and reads of resources and prompts, are listed once they are in use.
      return (view.builtIn || operation.plan.hinted) && view.calls === 0 ? [] : view;
    }),
  };
}

function reasonsOf(deps: StatsDependencies): ReasonView[] {
  const counts = deps.telemetry.statistics
    .operations()
    .flatMap(({ server, tool, reasons }) =>
      Object.entries(reasons).map(([code, calls]) => ({
        code: code as ReasonCode,
        server,
        tool,
        calls,
      })),
    )
    .toSorted((a, b) => b.calls - a.calls);
  return [...Map.groupBy(counts, ({ code }) => code)]
    .map(([code, group]) => ({
      code,
      label: labelOf(code),
      next: NEXT_STEPS[code],
      calls: group.reduce((sum, { calls }) => sum + calls, 0),
      worst: group
        .slice(0, WORST_SHOWN)
        .map(({ server, tool, calls }) => ({ server, tool, calls })),
    }))
    .toSorted((a, b) => b.calls - a.calls);
}

export function statsRoutes(deps: StatsDependencies & SlowCallDependencies) {
  return new Hono()
    .get('/stats', (context) => context.json(statsOf(deps)))
    .delete('/stats', (context) => {
      deps.telemetry.reset();
      deps.changes.emit('change');
      return context.json(statsOf(deps));
    })
    .get('/reasons', (context) => context.json({ reasons: reasonsOf(deps) }))
    .get('/timeline', (context) => {
      const { range } = queryOf(context, { range: oneOf(RANGE_NAMES).default('minutes') });
      const points: TimelinePoint[] = deps.telemetry.timeline.series(range, deps.clock.now());
      return context.json({ points });
    })
    .get('/history', async (context) => {
      const { range } = queryOf(context, { range: oneOf(RANGE_NAMES).default('hour') });
      const { rules, statistics } = deps.settings.config;
      return context.json({
        ...deps.telemetry.history(range),
        slowCalls: await slowCallsOf(deps, range),
        slowCallMs: statistics.slowCall * 1000,
        currency: rules.some(({ price }) => price) ? statistics.currency : undefined,
      } satisfies HistoryView);
    });
}
