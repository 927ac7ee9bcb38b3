import {
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
  TraceFlags,
  type Tracer,
} from '@opentelemetry/api';
import { millisToHrTime, type ExportResult } from '@opentelemetry/core';
import { OTLPMetricExporter } from '@opentelemetry/exporter-metrics-otlp-http';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { BatchSpanProcessor, TracerProvider } from '@opentelemetry/sdk-trace';
import { PRODUCT } from '../../runtime/product.ts';
import type { CallEvent } from '../event.ts';
import { metricsOf, RESOURCE, type MetricDependencies } from './metrics.ts';

const TIMEOUT_MS = 5000;
const SPAN_DELAY_MS = 1000;

/** Sends spans and metrics to one collector, as OTLP over HTTP in JSON. */
export class Otlp {
  readonly #provider: TracerProvider;
  readonly #tracer: Tracer;
  readonly #metrics: OTLPMetricExporter;
  readonly #heard: (error: Error | undefined) => void;
  /**
   * The ids for the next span. They were chosen when the call began and sent to its server, so the span must use them.
   */
  #ids = { traceId: '', spanId: '' };

  /** `heard` receives the result of each export. */
  constructor(
    endpoint: string,
    headers: Record<string, string>,
    heard: (error: Error | undefined) => void,
  ) {
    const base = endpoint.replace(/(\/v1\/(traces|metrics))?\/*$/, '');
    const to = (signal: string) => ({
      url: `${base}/v1/${signal}`,
      headers,
      timeoutMillis: TIMEOUT_MS,
    });
    const spans = new OTLPTraceExporter(to('traces'));
    this.#heard = heard;
    this.#metrics = new OTLPMetricExporter(to('metrics'));
    this.#provider = new TracerProvider({
      resource: RESOURCE,
      idGenerator: {
        generateTraceId: () => this.#ids.traceId,
        generateSpanId: () => this.#ids.spanId,
      },
      spanProcessors: [
        new BatchSpanProcessor({
          scheduledDelayMillis: SPAN_DELAY_MS,
          exporter: {
            export: (batch, done) => spans.export(batch, this.#hearing(done)),
            shutdown: () => spans.shutdown(),
          },
        }),
      ],
    });
    this.#tracer = this.#provider.getTracer(PRODUCT.name, PRODUCT.version);
  }

  /** Exports a call as a span. Arguments, answers and error text are never exported. */
  record({
    id,
    trace: place,
    method,
    server,
    tool,
    status,
    reason,
    error,
    at,
    durationMs,
  }: CallEvent): void {
    if (!place?.sampled) return;
    const { traceId, parentId } = place;
    const parent = parentId
      ? trace.setSpanContext(ROOT_CONTEXT, {
          traceId,
          spanId: parentId,
          traceFlags: TraceFlags.SAMPLED,
          isRemote: true,
        })
      : ROOT_CONTEXT;
    const name = tool === method ? undefined : tool.slice(0, 200);
    const attributes = {
      'mcp.method.name': method,
      'gen_ai.tool.name': name,
      'larder.server': server,
      'larder.cache.status': status,
      'larder.cache.reason': reason?.code,
    };
    this.#ids = { traceId, spanId: id };
    const span = this.#tracer.startSpan(
      name ? `${method} ${name}` : method,
      { kind: SpanKind.SERVER, startTime: millisToHrTime(at), attributes },
      parent,
    );
    if (error !== undefined) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end(millisToHrTime(at + durationMs));
  }

  sendMetrics(measured: MetricDependencies): void {
    this.#metrics.export(
      metricsOf(measured),
      this.#hearing(() => {}),
    );
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.#provider.shutdown(), this.#metrics.shutdown()]);
  }

  #hearing(done: (result: ExportResult) => void) {
    return (result: ExportResult) => {
      this.#heard(result.error);
      done(result);
    };
  }
}
