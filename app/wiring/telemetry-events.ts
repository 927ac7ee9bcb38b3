import type { Audit } from '../access/audit.ts';
import type { Cache } from '../cache/cache.ts';
import type { Inventory } from '../cache/queries/inventory.ts';
import type { StoredValues } from '../cache/store/stored.ts';
import type { Settings } from '../config/settings.ts';
import type { Outcome } from '../gateway/call.ts';
import type { Definitions } from '../gateway/catalog/definitions.ts';
import type { Pipeline } from '../gateway/pipeline.ts';
import type { Prefetcher } from '../gateway/prefetch/prefetcher.ts';
import type { Probation } from '../gateway/reads/probation.ts';
import type { Reads } from '../gateway/reads/reads.ts';
import { resultJsonIn } from '../gateway/results.ts';
import type { Pause } from '../gateway/routing/pause.ts';
import type { Meter } from '../gateway/shortening/meter.ts';
import type { Advisor } from '../gateway/tuning/advisor.ts';
import type { Tuner } from '../gateway/tuning/tuner.ts';
import type { Changes } from '../runtime/changes.ts';
import type { Notices } from '../runtime/notices.ts';
import type { Meters } from '../telemetry/export/meters.ts';
import type { Monitor } from '../telemetry/health/monitor.ts';
import type { Answered, CallRecord } from '../telemetry/record/record.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { Savings } from '../telemetry/tokens/savings.ts';
import type { Upstreams } from '../upstream/upstreams.ts';

interface Dependencies {
  notices: Notices;
  settings: Settings;
  audit: Audit;
  cache: Cache;
  stored: StoredValues;
  inventory: Inventory;
  upstreams: Upstreams;
  telemetry: Telemetry;
  meters: Meters;
  monitor: Monitor;
  advisor: Advisor;
  tuner: Tuner;
  changes: Changes;
  probation: Probation;
  definitions: Definitions;
  pause: Pause;
  reads: Reads;
  prefetcher: Prefetcher;
  savings: Savings;
  meter: Meter;
  record: CallRecord;
  pipeline: Pipeline;
}

/** Passes each event to the statistics, meters, advisor and tuner, and emits `change` for the dashboard and tray. */
export function recordEvents(deps: Dependencies): void {
  const { telemetry, record, meters, monitor, advisor, tuner, changes } = deps;
  const changed = () => void changes.emit('change');
  const sources: { on(event: 'change', listener: () => void): unknown }[] = [
    deps.notices,
    deps.settings,
    deps.cache,
    deps.stored,
    deps.upstreams,
    deps.pause,
    deps.probation,
    deps.prefetcher,
    deps.audit,
    deps.definitions,
    monitor.alerts,
    monitor.refusals,
  ];
  changes.on('change', monitor.lookSoon);
  for (const source of sources) source.on('change', changed);
  deps.pipeline.on('call', (event, _call, outcome) => {
    const logged = record.add(event, () => answerIn(outcome));
    telemetry.record(event, logged.key);
    meters.record(event);
    monitor.causes.record(event, !('failure' in outcome.reply));
    advisor.observe(event, outcome);
    tuner.observe(event, outcome);
    changed();
    void deps.meter.measure(outcome)?.then((tokens) => {
      telemetry.recordTokens(event, tokens);
      record.noteTokens(logged, tokens);
      changed();
    });
  });
  deps.reads.on('renewal', (event) => {
    telemetry.recordRenewal(event);
    tuner.weigh(event);
    changed();
  });
  deps.prefetcher.on('prefetch', (event, reply) => {
    record.add(event, () => answerIn({ reply }));
    telemetry.recordPrefetch(event);
    meters.recordPrefetch(event);
    changed();
  });
  deps.savings.on('saving', (event) => {
    telemetry.recordSaving(event);
    changed();
  });
  deps.stored.onSecret = (texts) => record.disk.learned.addCredentials(texts);
  for (const store of deps.inventory.stores) {
    store.on('evicted', (count) => {
      telemetry.statistics.overall.evictions += count;
      meters.evictions += count;
    });
  }
}

function answerIn(outcome: Pick<Outcome, 'reply' | 'json' | 'shaped'>): Answered {
  const { reply, shaped } = outcome;
  return {
    result: resultJsonIn(outcome),
    sent: shaped && JSON.stringify(shaped),
    sources: reply.sources,
    rpcError: 'error' in reply ? JSON.stringify(reply.error) : undefined,
  };
}
