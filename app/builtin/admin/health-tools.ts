import { getHeapStatistics } from 'node:v8';
import { z } from 'zod';
import type { Settings } from '../../config/settings.ts';
import { flag, share, text } from '../../config/values.ts';
import type { Clock } from '../../runtime/clock.ts';
import { Refusal } from '../../runtime/errors.ts';
import {
  applyRemedy,
  healthOf,
  REMEDIES,
  type HealthDependencies,
} from '../../telemetry/health/health.ts';
import type { CallRecord } from '../../telemetry/record/record.ts';
import type { Telemetry } from '../../telemetry/telemetry.ts';
import { builtInTool, limit, type BuiltInTool } from '../tool.ts';

export interface HealthToolDependencies extends HealthDependencies {
  clock: Clock;
  startedAt: number;
  settings: Settings;
  telemetry: Telemetry;
  record: CallRecord;
}

/** Other cache servers have codes of their own, which are recognised by these words. */
const SIGNS: Record<(typeof REMEDIES)[number], RegExp> = {
  shed: /shed|memory|oom|cache_full/i,
  reopen: /reopen|stor(e|age)|database|disk|sqlite|file_system/i,
  reconnect: /server|connect|upstream|timeout|network|circuit|breaker/i,
};

/** The words that mcp-cache has for the same states. */
const OVERALL = { ok: 'healthy', degraded: 'degraded', down: 'unhealthy' };

export function healthTools(deps: HealthToolDependencies): BuiltInTool[] {
  const { upstreams, telemetry, monitor, settings } = deps;
  return [
    builtInTool({
      name: 'get_system_health',
      description: 'The state of the servers, the store, the disk and memory.',
      effect: 'reads',
      input: {},
      run() {
        const health = healthOf(deps);
        return {
          ...health,
          overall: OVERALL[health.status],
          circuitBreakers: Object.fromEntries(
            upstreams.all().map(({ name, breaker }) => [name, breaker]),
          ),
          uptimeMs: deps.clock.now() - deps.startedAt,
          notices: deps.notices.list(),
        };
      },
    }),
    builtInTool({
      name: 'get_error_stats',
      description: 'Errors in all, the tools with the most, and the latest ones.',
      effect: 'reads',
      input: { limit: limit(10) },
      run: (args) => ({
        totalErrors: telemetry.statistics.overall.tally.errors,
        byOperation: telemetry.statistics
          .operations()
          .flatMap(({ server, tool, tally: { errors } }) =>
            errors > 0 ? { server, tool, errors } : [],
          )
          .toSorted((a, b) => b.errors - a.errors)
          .slice(0, args.limit),
        recent: deps.record.latest
          .latest(({ error }) => error !== undefined)
          .take(args.limit)
          .map(({ id, at, server, tool, error }) => ({ id, at, server, tool, error }))
          .toArray(),
      }),
    }),
    builtInTool({
      name: 'reset_circuit_breakers',
      description: "Close one server's circuit breaker, or every one.",
      effect: 'adjusts',
      input: { name: text.optional() },
      run({ name }) {
        const chosen = upstreams
          .all()
          .filter((upstream) => (name ?? upstream.name) === upstream.name);
        if (name !== undefined && chosen.length === 0)
          throw new Refusal('missing', `No enabled server is named "${name}"`);
        for (const upstream of chosen) upstream.resetBreaker();
        return { reset: chosen.map((upstream) => upstream.name) };
      },
    }),
    builtInTool({
      name: 'execute_recovery_strategy',
      description:
        'Mend a fault. SERVER_ERROR restarts context.server, or each failing server. STORE_ERROR reopens the store. MEMORY_ERROR sheds memory.',
      effect: 'writes',
      input: {
        errorCode: text,
        context: z.looseObject({ server: text.optional() }, 'must be an object').optional(),
      },
      async run({ errorCode, context }) {
        const remedy = REMEDIES.toReversed().find((own) => SIGNS[own].test(errorCode));
        if (!remedy)
          throw new Refusal(
            'invalid',
            `Nothing is known to mend "${errorCode}". Give SERVER_ERROR, STORE_ERROR or MEMORY_ERROR`,
          );
        return { strategy: remedy, done: await applyRemedy(deps, remedy, context?.server) };
      },
    }),
    builtInTool({
      name: 'get_gc_stats',
      description:
        'Memory in use, its pressure level and thresholds, and the size of the memory tier.',
      effect: 'reads',
      input: {},
      run: () => ({
        ...monitor.pressure.check(),
        ...monitor.pressure.summary(),
        heapUsedBytes: getHeapStatistics().used_heap_size,
      }),
    }),
    builtInTool({
      name: 'force_gc',
      description:
        'Delete expired entries now. With aggressive, also empty the memory tier. No live entry is lost. It does not run the JavaScript garbage collector.',
      effect: 'adjusts',
      input: { aggressive: flag.default(false) },
      run: ({ aggressive }) => monitor.pressure.shed(aggressive),
    }),
    builtInTool({
      name: 'set_memory_pressure_thresholds',
      description:
        'Set the fractions of the memory limit, rising and at most 1, at which the memory tier shrinks.',
      effect: 'writes',
      input: {
        low: share.optional(),
        medium: share.optional(),
        high: share.optional(),
        critical: share.optional(),
      },
      run(memory) {
        settings.editSections({ memory });
        return monitor.pressure.check();
      },
    }),
  ];
}
