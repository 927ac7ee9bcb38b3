import type { Pipeline } from '../../gateway/pipeline.ts';
import type { Clock } from '../../runtime/clock.ts';
import { healthOf, type HealthDependencies } from '../../telemetry/health/health.ts';
import { figuresOf, sumOf } from '../../telemetry/statistics/tally.ts';
import type { Period } from '../../telemetry/statistics/timeline.ts';
import { cacheStatsOf, type StatsToolDependencies } from '../store/stats-tools.ts';
import { builtInTool, limit, type BuiltInTool } from '../tool.ts';

export interface MetricToolDependencies extends HealthDependencies, StatsToolDependencies {
  clock: Clock;
  startedAt: number;
  pipeline: Pipeline;
}

/** The figures that a model can use, with the hit rate in percent as `get_cache_stats` has it. */
function briefly({
  calls,
  hits,
  misses,
  errors,
  hitRate,
  timeSavedMs,
  p50Ms,
  p95Ms,
  p99Ms,
}: Omit<Period, `p${number}Ms`> & Partial<Period>) {
  return {
    calls,
    hits,
    misses,
    errors,
    hitRate: Math.round(hitRate * 1000) / 10,
    timeSavedMs: Math.round(timeSavedMs),
    p50Ms,
    p95Ms,
    p99Ms,
  };
}

export function metricTools(deps: MetricToolDependencies): BuiltInTool[] {
  const { telemetry, monitor, upstreams, clock } = deps;
  const last = (range: Parameters<typeof telemetry.history>[0]) =>
    briefly(telemetry.timeline.total(range, clock.now()));
  const report = (name: string, description: string, run: () => unknown) =>
    builtInTool({ name, description, effect: 'reads', input: {}, run });

  return [
    report(
      'get_monitoring_metrics',
      'The present value of each metric that an alert rule can watch. Those about calls cover five minutes.',
      () =>
        Object.fromEntries(
          Object.entries(monitor.readings()).map(([metric, { value }]) => [metric, value]),
        ),
    ),
    builtInTool({
      name: 'get_metrics_history',
      description:
        'Calls, hit rate and latency for each of the last minutes, oldest first. Over 60 gives half hours, up to a day.',
      effect: 'reads',
      input: { limit: limit(20) },
      run(args) {
        const points = telemetry.timeline.series(args.limit > 60 ? 'day' : 'hour', clock.now());
        return {
          points: points
            .slice(-args.limit)
            .map((point) => ({ at: new Date(point.at).toISOString(), ...briefly(point) })),
        };
      },
    }),
    report(
      'get_performance_trends',
      'Hit rate, latency and errors over the last five minutes, hour, day and month, and the slowest calls of the day.',
      () => ({
        fiveMinutes: last('minutes'),
        hour: last('hour'),
        day: last('day'),
        month: last('month'),
        slowCalls: telemetry.history('day').slowCalls.slice(0, 5),
      }),
    ),
    report(
      'get_dashboard_data',
      'Totals, the last hour, health and active alerts in one report.',
      () => ({
        stats: cacheStatsOf(deps),
        hour: last('hour'),
        health: healthOf(deps),
        alerts: monitor.alerts.active(),
      }),
    ),
    report(
      'get_server_stats',
      "Each server's state, breaker and calls, and how long Larder has run.",
      () => {
        const byServer = Map.groupBy(telemetry.statistics.operations(), ({ server }) => server);
        const servers = upstreams.all().map(({ name, representative, breaker, catalog }) => ({
          name,
          state: representative.supervisor.state,
          breaker: breaker.state,
          tools: catalog?.tools.length ?? 0,
          ...briefly(figuresOf(sumOf((byServer.get(name) ?? []).map(({ tally }) => tally)))),
        }));
        return {
          uptimeMs: clock.now() - deps.startedAt,
          underWay: deps.pipeline.underWay,
          servers,
        };
      },
    ),
  ];
}
