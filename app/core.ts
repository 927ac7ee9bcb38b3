import { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { Cache } from './cache/cache.ts';
import type { Clock } from './clock.ts';
import type { Config } from './config/schema.ts';
import type { Settings } from './config/settings.ts';
import { Database } from './database/database.ts';
import { Advisor } from './gateway/advisor.ts';
import { assembleGateway } from './gateway/assemble.ts';
import { Directory } from './gateway/directory.ts';
import { Renewals } from './gateway/renewals.ts';
import { Tuner } from './gateway/tuner.ts';
import { Vault } from './home/vault.ts';
import type { Host } from './host.ts';
import type { Notices } from './notices.ts';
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
  const upstreams = new Upstreams(clock, database, new Vault(home, keychain));
  const { operations, pause, sql, reads, gateway } = assembleGateway({
    backends: upstreams,
    database,
    cache,
    clock,
    config: settings.config,
  });
  const directory = new Directory(upstreams, clock);
  const telemetry = new Telemetry(database, clock);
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
    upstreams,
    pause,
  ];
  for (const source of sources) source.on('change', changed);
  gateway.on('call', (event, _call, outcome) => {
    telemetry.record(event);
    advisor.observe(event, outcome);
    tuner.observe(event, outcome);
    changed();
  });
  reads.on('renewal', (event) => {
    telemetry.recordRenewal(event);
    tuner.weigh(event);
    changed();
  });
  cache.on('evicted', (count) => (telemetry.statistics.overall.evictions += count));

  function apply(config: Config): void {
    cache.setLimits(config.cache);
    upstreams.configure(config.mcpServers);
    operations.configure(config);
  }

  return {
    home,
    clock,
    notices,
    settings,
    cache,
    upstreams,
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
      sql.close();
      telemetry.close();
      cache.close();
      database.close();
    },
  };
}
