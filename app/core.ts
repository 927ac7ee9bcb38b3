import { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { BuiltIns } from './builtin/built-ins.ts';
import { Cache } from './cache/cache.ts';
import { Inventory } from './cache/inventory.ts';
import { StoredValues } from './cache/stored.ts';
import type { Clock } from './clock.ts';
import { SettingsHistory } from './config/history.ts';
import type { Config } from './config/schema.ts';
import type { Settings } from './config/settings.ts';
import { Database } from './database/database.ts';
import { Advisor } from './gateway/advisor.ts';
import { assembleGateway } from './gateway/assemble.ts';
import { joinBackends } from './gateway/backends.ts';
import { Directory } from './gateway/directory.ts';
import { NamedCalls } from './gateway/named-calls.ts';
import { Renewals } from './gateway/renewals.ts';
import { Tuner } from './gateway/tuner.ts';
import { Vault } from './home/vault.ts';
import type { Host } from './host.ts';
import type { Notices } from './notices.ts';
import { Meters } from './telemetry/meters.ts';
import { Monitor } from './telemetry/monitor.ts';
import { Telemetry } from './telemetry/telemetry.ts';
import { Upstreams } from './upstream/upstreams.ts';

export type Core = ReturnType<typeof assembleCore>;

/** Wires up all of the service that needs no network. */
export function assembleCore(
  { home, keychain }: Host,
  settings: Settings,
  notices: Notices,
  clock: Clock,
) {
  const database = new Database(join(home, 'larder.db'), notices);
  const cache = new Cache(database, clock, settings.config.cache);
  const stored = new StoredValues(
    new Database(join(home, 'store.db'), notices, { precious: true }),
    clock,
    settings.config.store,
  );
  const inventory = new Inventory(cache, stored);
  const upstreams = new Upstreams(clock, database, new Vault(home, keychain));
  const builtIns = new BuiltIns();
  const backends = joinBackends(upstreams, builtIns);
  const { operations, pause, sql, reads, gateway, tokens, savings, pages, shaper } =
    assembleGateway({
      backends,
      database,
      cache,
      clock,
      config: settings.config,
    });
  const directory = new Directory(backends, operations, clock);
  const telemetry = new Telemetry(database, clock, () => settings.config.statistics);
  const meters = new Meters((server, tool) => operations.listed(server, tool) !== undefined);
  const monitor = new Monitor({
    settings,
    database,
    clock,
    timeline: telemetry.timeline,
    inventory,
    upstreams,
  });
  const renewals = new Renewals({ gateway, cache, clock, config: () => settings.config });
  const advisor = new Advisor(operations, telemetry.observations, settings);
  const tuner = new Tuner({ operations, settings, database, clock });

  /** Fires whenever something that the dashboard or the tray shows may have changed. */
  const changes = new EventEmitter<{ change: [] }>().setMaxListeners(0);
  const changed = () => void changes.emit('change');
  const sources: { on(event: 'change', listener: () => void): unknown }[] = [
    notices,
    settings,
    cache,
    stored,
    upstreams,
    pause,
    monitor.alerts,
    monitor.refusals,
  ];
  changes.on('change', monitor.lookSoon);
  for (const source of sources) source.on('change', changed);
  gateway.on('call', (event, _call, outcome) => {
    telemetry.record(event);
    meters.record(event);
    advisor.observe(event, outcome);
    tuner.observe(event, outcome);
    changed();
  });
  reads.on('renewal', (event) => {
    telemetry.recordRenewal(event);
    tuner.weigh(event);
    changed();
  });
  savings.on('saving', (event) => {
    telemetry.recordSaving(event);
    changed();
  });
  for (const stock of inventory.stocks) {
    stock.on('evicted', (count) => {
      telemetry.statistics.overall.evictions += count;
      meters.evictions += count;
    });
  }

  function apply(config: Config): void {
    cache.setLimits(config.cache);
    stored.budget = config.store;
    for (const stock of inventory.stocks) stock.sweepEvery(config.cache.checkInterval);
    builtIns.configure(config);
    upstreams.configure(config.mcpServers);
    operations.configure(config);
  }

  return {
    home,
    clock,
    startedAt: clock.now(),
    notices,
    settings,
    settingsHistory: new SettingsHistory(settings, database, clock),
    cache,
    stored,
    inventory,
    upstreams,
    builtIns,
    backends,
    namedCalls: new NamedCalls(backends, directory, gateway),
    meters,
    monitor,
    tokens,
    savings,
    pages,
    operations,
    directory,
    pause,
    gateway,
    telemetry,
    sql,
    advisor,
    tuner,
    changes,
    start(): void {
      apply(settings.config);
      settings.on('change', apply);
    },
    async close(): Promise<void> {
      settings.close();
      renewals.close();
      await upstreams.close();
      for (const part of [
        sql,
        shaper,
        savings,
        tokens,
        monitor,
        telemetry,
        cache,
        stored,
        stored.database,
        database,
      ])
        part.close();
    },
  };
}
