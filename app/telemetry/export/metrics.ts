import { ValueType, type Attributes } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import { PrometheusSerializer } from '@opentelemetry/exporter-prometheus';
import { resourceFromAttributes } from '@opentelemetry/resources';
import {
  AggregationTemporality,
  DataPointType,
  type Histogram,
  type MetricData,
  type ResourceMetrics,
} from '@opentelemetry/sdk-metrics';
import type { Inventory } from '../../cache/queries/inventory.ts';
import type { Clock } from '../../runtime/clock.ts';
import { PRODUCT } from '../../runtime/product.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import type { Monitor } from '../health/monitor.ts';
import { DURATION_BOUNDS, type Meters } from './meters.ts';

export interface MetricDependencies {
  clock: Clock;
  startedAt: number;
  meters: Meters;
  monitor: Monitor;
  inventory: Inventory;
  pipeline: { underWay: number };
  upstreams: Upstreams;
}
type Point<Value = number> = [value: Value, attributes?: Attributes];

export const RESOURCE = resourceFromAttributes({
  'service.name': PRODUCT.name,
  'service.version': PRODUCT.version,
});

/** Every metric, now. Prometheus and OTLP get the same ones. */
export function metricsOf({
  clock,
  startedAt,
  meters,
  monitor,
  inventory,
  pipeline,
  upstreams,
}: MetricDependencies): ResourceMetrics {
  const times = { startTime: millisToHrTime(startedAt), endTime: millisToHrTime(clock.now()) };
  const metric = <Value>(name: string, description: string, points: Point<Value>[]) => ({
    descriptor: { name: `larder.${name}`, description, unit: '', valueType: ValueType.DOUBLE },
    aggregationTemporality: AggregationTemporality.CUMULATIVE,
    dataPoints: points.map(([value, attributes = {}]) => ({ ...times, attributes, value })),
  });
  const counter = (...args: Parameters<typeof metric<number>>): MetricData => ({
    ...metric(...args),
    dataPointType: DataPointType.SUM,
    isMonotonic: true,
  });
  const gauge = (...args: Parameters<typeof metric<number>>): MetricData => ({
    ...metric(...args),
    dataPointType: DataPointType.GAUGE,
  });

  const operations = [...meters.operations.values()];
  const prefetching = operations.filter(({ prefetches }) => prefetches > 0);
  const { stored, ...all } = inventory.totals();
  const byKind = (field: 'entries' | 'bytes'): Point[] => [
    [all[field] - stored[field], { kind: 'proxied' }],
    [stored[field], { kind: 'stored' }],
  ];
  const durations = [...meters.durations].map(([status, { counts, sum }]): Point<Histogram> => [
    {
      buckets: { boundaries: DURATION_BOUNDS, counts: [...counts] },
      sum,
      count: counts.reduce((a, b) => a + b),
    },
    { status },
  ]);
  const metrics: MetricData[] = [
    counter(
      'calls',
      'Calls that have ended',
      operations.flatMap(({ labels, calls }) =>
        Object.entries(calls).map(([status, count]): Point => [count, { ...labels, status }]),
      ),
    ),
    counter(
      'errors',
      'Calls that ended in an error',
      operations.map(({ labels, errors }) => [errors, labels]),
    ),
    counter(
      'saved_seconds',
      'Waiting for servers that hits have spared',
      operations.map(({ labels, savedSeconds }) => [savedSeconds, labels]),
    ),
    counter(
      'prefetches',
      'Reads that were sent before a client asked for them',
      prefetching.map(({ labels, prefetches }) => [prefetches, labels]),
    ),
    counter(
      'prefetches_used',
      'Calls that a prefetch answered',
      prefetching.map(({ labels, prefetchesUsed }) => [prefetchesUsed, labels]),
    ),
    {
      ...metric('call_duration_seconds', 'How long calls took', durations),
      dataPointType: DataPointType.HISTOGRAM,
    },
    counter('evictions', 'Entries evicted to stay within the limits', [[meters.evictions]]),
    counter('refused_sign_ins', 'Requests without the right token', [[monitor.refusals.total]]),
    gauge('calls_under_way', 'Calls that have begun and not ended', [[pipeline.underWay]]),
    gauge('entries', 'Entries held', byKind('entries')),
    gauge('entry_bytes', 'Size of the entries before compression', byKind('bytes')),
    gauge(
      'breaker_open',
      'Whether a server’s breaker is not closed',
      upstreams
        .all()
        .map(({ name, breaker }) => [Number(breaker.state !== 'closed'), { server: name }]),
    ),
    gauge('resident_bytes', 'Memory that the process holds', [[process.memoryUsage.rss()]]),
    gauge('alerts_active', 'Alerts that are not resolved', [[monitor.alerts.active().length]]),
  ];
  const scope = { name: PRODUCT.name, version: PRODUCT.version };
  return {
    resource: RESOURCE,
    scopeMetrics: [{ scope, metrics: metrics.filter(({ dataPoints }) => dataPoints.length > 0) }],
  };
}

export function prometheusText(measured: MetricDependencies): string {
  const withoutScopeLabels = true;
  return new PrometheusSerializer('', false, undefined, false, withoutScopeLabels).serialize(
    metricsOf(measured),
  );
}
