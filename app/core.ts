import { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { Cache } from './cache/cache.ts';
import type { Clock } from './clock.ts';
import type { Config } from './config/schema.ts';
import type { Settings } from './config/settings.ts';
import { Database } from './database/database.ts';
import { Directory } from './gateway/directory.ts';
import { Gateway } from './gateway/gateway.ts';
import { Operations } from './gateway/operations.ts';
import { Pause } from './gateway/pause.ts';
import type { Notices } from './notices.ts';
import { Telemetry } from './telemetry/telemetry.ts';
import { Upstreams } from './upstream/upstreams.ts';

export type Core = ReturnType<typeof assembleCore>;

/** Wires up all of the service that needs no network. No server runs until `start`. */
export function assembleCore(home: string, settings: Settings, notices: Notices, clock: Clock) {
  const database = new Database(join(home, 'larder.db'), notices);
  const cache = new Cache(database, clock, settings.config.cache);
  const upstreams = new Upstreams(clock);
  const operations = new Operations(upstreams, cache, settings.config);
  const directory = new Directory(upstreams, clock);
  const pause = new Pause(database);
  const telemetry = new Telemetry();
  const gateway = new Gateway({
    backends: upstreams,
    operations,
    cache,
    clock,
    isPaused: () => pause.active,
  });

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
  gateway.on('call', (event) => telemetry.record(event)).on('call', changed);
  cache.on('evicted', (count) => (telemetry.statistics.evictions += count));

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
    changes,
    start(): void {
      apply(settings.config);
      settings.on('change', apply);
    },
    async close(): Promise<void> {
      settings.close();
      await upstreams.close();
      cache.close();
      database.close();
    },
  };
}
