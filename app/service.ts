import { Audit } from './access/audit.ts';
import { RateLimiter } from './access/rate-limiter.ts';
import type { Stats } from './api/contract.ts';
import { hotKeysOf } from './api/hot-keys.ts';
import { apiRoutes } from './api/routes.ts';
import { statsOf } from './api/stats.ts';
import { adminToolset } from './builtin/admin/toolset.ts';
import { BuiltIns } from './builtin/built-ins.ts';
import { assembleFiles } from './builtin/files/assemble.ts';
import { filesToolset } from './builtin/files/toolset.ts';
import { resultsToolset } from './builtin/results.ts';
import { storeToolset } from './builtin/store/toolset.ts';
import { openStorage } from './cache/storage.ts';
import { Connections } from './clients/connections.ts';
import { MovedServers } from './clients/moved-servers.ts';
import { ToolFilters } from './clients/tool-filters.ts';
import { SettingsHistory } from './config/history.ts';
import type { Config } from './config/schema.ts';
import { Settings } from './config/settings.ts';
import { createEndpoint } from './endpoint/endpoint.ts';
import { joinBackends } from './gateway/catalog/backends.ts';
import { clearingIn } from './gateway/clearing.ts';
import { openGateway } from './gateway/gateway.ts';
import { Advisor } from './gateway/tuning/advisor.ts';
import { Tuner } from './gateway/tuning/tuner.ts';
import { rememberFolder } from './home/last-folder.ts';
import { writeLauncher } from './home/launcher.ts';
import { claimHome } from './home/takeover.ts';
import { ensureToken } from './home/token.ts';
import type { Host } from './host.ts';
import { Changes } from './runtime/changes.ts';
import { systemClock, throttle, type Clock } from './runtime/clock.ts';
import { closingWith } from './runtime/closing.ts';
import { messageOf } from './runtime/errors.ts';
import { collectGarbage, releaseMemoryWhenIdle } from './runtime/idle-gc.ts';
import { Notices } from './runtime/notices.ts';
import { Keyring } from './secrets/keyring.ts';
import { Secrets } from './secrets/secrets.ts';
import { openTeam } from './team/open.ts';
import { Meters } from './telemetry/export/meters.ts';
import type { MetricDependencies } from './telemetry/export/metrics.ts';
import { healthOf, type HealthDependencies } from './telemetry/health/health.ts';
import { Monitor } from './telemetry/health/monitor.ts';
import { Log } from './telemetry/log.ts';
import { CallRecord } from './telemetry/record/record.ts';
import { Telemetry } from './telemetry/telemetry.ts';
import { Savings } from './telemetry/tokens/savings.ts';
import { Tokens } from './telemetry/tokens/tokens.ts';
import { Upstreams } from './upstream/upstreams.ts';
import { auditEvents } from './wiring/audit-events.ts';
import { logEvents } from './wiring/log-events.ts';
import { Exporting } from './wiring/otlp-events.ts';
import { recordEvents } from './wiring/telemetry-events.ts';
import { hotKeyItemOf, summaryOf, type HotKeyItem, type Summary } from './desktop/summary.ts';

const WATCH_EVERY_MS = 500;

/** A running Larder, as its host sees it. */
export interface Service {
  /** Such as `http://127.0.0.1:7411`. Changes with the port setting. */
  readonly url: string;
  /** The dashboard's address, with the owner's token in it. */
  readonly signInUrl: string;
  /** A sentence for each environment variable that overrides a setting. */
  readonly overrides: string[];
  stats(): Stats;
  summary(): Summary;
  /** The three hottest keys of the last day, masked. */
  hotKeys(): Promise<HotKeyItem[]>;
  /** The host's own problems go here too, to be shown in the dashboard and the tray, and logged. */
  readonly notices: Pick<Notices, 'raise' | 'withdraw'>;
  setPaused(paused: boolean): void;
  clearAll(): void;
  /** Calls `listener`, at most twice a second, when the figures or the address may have changed. */
  watch(listener: () => void): void;
  /** Resolves once every server's processes have ended. */
  stop(): Promise<void>;
}

/** Opens each part in turn and hands it what it uses. They are closed in the reverse order. */
export async function startService(host: Host, clock: Clock = systemClock): Promise<Service> {
  await using cleanup = new AsyncDisposableStack();
  const own = closingWith(cleanup);
  const { home } = host;
  const lock = await claimHome(host);
  cleanup.defer(() => lock.release());
  rememberFolder(home);
  const ownerToken = ensureToken(home);

  const notices = new Notices().on('raised', (notice) => host.notify(notice));
  try {
    writeLauncher(home, host.commandLine());
  } catch (error) {
    notices.raise(
      'launcher',
      'warning',
      `The launcher that clients run could not be updated: ${messageOf(error)}`,
    );
  }
  const settings = own(new Settings(home, notices, host.environment));
  const log = own(new Log(home, clock));
  const keyring = await Keyring.open(home, host.keychain, host.environment);
  const secrets = new Secrets(home, keyring, () => settings.config.security, notices);
  const { sensitive } = secrets;
  const changes = new Changes();

  const storage = cleanup.use(openStorage({ settings, secrets, notices, clock }));
  const { cacheDb, storeDb, cache, stored, inventory, reencryption } = storage;
  const settingsHistory = new SettingsHistory(settings, cacheDb, clock, keyring);
  const audit = own(new Audit(storeDb, clock, (text) => sensitive.mask(text)));
  const telemetry = own(new Telemetry(cacheDb, clock, () => settings.config.statistics));
  const record = own(new CallRecord({ settings, secrets, notices, clock }, ownerToken));
  const tokens = own(new Tokens());
  const savings = own(new Savings(tokens));
  const { team, sharedCache, peerRequests } = cleanup.use(
    openTeam({ cache, settings, secrets, notices, clock }),
  );

  const rates = new RateLimiter(clock, (rate) => team.take(rate));
  const moved = new MovedServers(home);
  const upstreams = own(new Upstreams(cacheDb, { clock, secrets, rates, moved }));
  const builtIns = new BuiltIns();
  const backends = joinBackends(upstreams, builtIns);
  const gateway = cleanup.use(
    openGateway({
      backends,
      cacheDb,
      storeDb,
      cache,
      team,
      sharedCache,
      rates,
      sensitive,
      cipher: keyring,
      wholeResults: storage.wholeResults,
      clientHides: new ToolFilters(home).hides,
      savings,
      settings,
      clock,
    }),
  );
  const {
    pipeline,
    admission,
    pause,
    operations,
    definitions,
    directory,
    namedCalls,
    probation,
    reads,
    prefetcher,
    sql,
    sqlSessions,
    tables,
    renewals,
    pages,
    handles,
    threads,
    meter,
    shaper,
  } = gateway;
  const advisor = new Advisor(operations, telemetry.observations, settings, probation);
  const tuner = new Tuner({ operations, probation, settings, database: cacheDb, clock });
  const { timeline } = telemetry;
  const monitor = own(
    new Monitor({ settings, database: cacheDb, clock, secrets, timeline, inventory, upstreams }),
  );
  const meters = new Meters((server, tool) => operations.listed(server, tool) !== undefined);
  const clear = clearingIn(storage, team, audit, prefetcher);

  const startedAt = clock.now();
  const health: HealthDependencies = { home, notices, cache, inventory, upstreams, monitor };
  const metrics: MetricDependencies = {
    clock,
    startedAt,
    meters,
    monitor,
    inventory,
    pipeline,
    upstreams,
  };

  const files = own(
    assembleFiles({
      home,
      settings,
      secrets,
      cache,
      upstreams,
      notices,
      reencryption,
      telemetry,
      savings,
      tokens,
      changes,
      pipeline,
      clock,
    }),
  );
  builtIns.add(
    storeToolset({
      settings,
      secrets,
      cache,
      stored,
      inventory,
      team,
      audit,
      clear,
      telemetry,
      monitor,
      upstreams,
      builtIns,
      operations,
      pipeline,
      namedCalls,
      clock,
      rootsFor: files.rootsFor,
    }),
    filesToolset(files),
    adminToolset({ ...health, settings, secrets, telemetry, record, pipeline, clock, startedAt }),
    resultsToolset({ pages, handles, threads, savings }),
  );
  recordEvents({
    notices,
    settings,
    cache,
    stored,
    inventory,
    upstreams,
    audit,
    pipeline,
    reads,
    prefetcher,
    pause,
    probation,
    definitions,
    telemetry,
    meters,
    monitor,
    savings,
    meter,
    record,
    advisor,
    tuner,
    changes,
  });
  auditEvents({ audit, pipeline, settingsHistory, definitions });
  logEvents(
    { pipeline, prefetcher, settings, notices, monitor, upstreams, definitions, secrets, clock },
    log,
    host,
  );
  changes.on(
    'change',
    releaseMemoryWhenIdle(systemClock, () => {
      monitor.pressure.release();
      if (host.mode === 'headless') collectGarbage();
    }),
  );

  function configure(config: Config): void {
    storage.configure(config);
    team.configure(config);
    builtIns.configure(settings);
    upstreams.configure(config.mcpServers);
    gateway.configure(config);
    monitor.pressure.check();
  }
  settingsHistory.follow();
  configure(settings.config);
  settings.on('change', configure);
  own(new Exporting({ ...metrics, pipeline, settings, notices, secrets }));

  const connections = (): Connections =>
    new Connections({ settings, secrets, url: listener.url }, () =>
      writeLauncher(home, host.commandLine()),
    );
  const endpoint = cleanup.use(
    createEndpoint({
      afterSignIn: (server) =>
        connections().moveSignedIn(server, async () => upstreams.get(server)?.check()),
      backends,
      builtIns,
      upstreams,
      operations,
      definitions,
      directory,
      moved,
      host,
      ownerToken,
      settings,
      notices,
      secrets,
      audit,
      monitor,
      pipeline,
      admission,
      team,
      peerRequests,
      clock,
    }),
  );
  const { listener, browser } = endpoint;
  listener.on('moved', (url) => {
    lock.announce({ pid: process.pid, url, socket: endpoint.socketPath, mode: host.mode });
    changes.emit('change');
    log.logger.info({ url }, 'listening');
  });
  const stats = {
    settings,
    backends,
    operations,
    probation,
    pipeline,
    pause,
    telemetry,
    inventory,
    changes,
    clock,
  };
  const api = apiRoutes({
    service: {
      host,
      listener,
      browser,
      settings,
      pause,
      notices,
      sensitive,
      alerts: monitor.alerts,
      definitions,
      advisor,
      sqlSessions,
      upstreams,
      changes,
      clock,
    },
    stats: { ...stats, record, tables },
    monitoring: health,
    security: { audit, definitions },
    tokens: { home, settings },
    files: { settings, audit, telemetry, files, host },
    export: { audit, record, secrets, inventory, tables, telemetry, clock },
    context: { upstreams, builtIns, backends, shaper, tokens },
    operations: {
      settings,
      backends,
      upstreams,
      builtIns,
      operations,
      probation,
      pipeline,
      telemetry,
      clock,
    },
    rules: { settings, operations },
    advice: { upstreams, advisor, tuner },
    prefetch: { settings, prefetcher },
    entries: { secrets, audit, inventory, clear, operations, sql, tables, renewals },
    activity: { audit, record, tables },
    record: { audit, record, settings },
    hotKeys: { record, inventory, tables, clock },
    calls: { namedCalls, builtIns, upstreams, pipeline, record },
    servers: {
      settings,
      secrets,
      upstreams,
      moved,
      definitions,
      advisor,
      telemetry,
      audit,
      listener,
      host,
      clock,
    },
    clients: { home, settings, secrets, listener, host, connections },
    settings: { settings, settingsHistory, secrets, audit, storage, files, listener, host },
  });
  await files.start();
  await endpoint.listen({
    api,
    health: () => healthOf(health),
    metrics: async () => (await import('./telemetry/export/metrics.ts')).prometheusText(metrics),
  });

  // This runs first, so that a change of config.json reaches no part that has been closed.
  cleanup.defer(() => void settings.removeAllListeners('change'));
  const running = cleanup.move();
  let stopping: Promise<void> | undefined;
  return {
    get url() {
      return listener.url;
    },
    get signInUrl() {
      return `${listener.url}/#token=${encodeURIComponent(ownerToken)}`;
    },
    overrides: settings.overrides.describe().map((line) => sensitive.mask(line)),
    stats: () => statsOf(stats),
    summary: () => summaryOf({ clock, telemetry, upstreams, advisor, notices }),
    hotKeys: async () =>
      (await hotKeysOf({ record, inventory, tables, clock }, 'day', 3)).map(hotKeyItemOf),
    notices,
    setPaused: (paused) => pause.set(paused),
    clearAll: () => void clear({}),
    watch(watcher) {
      changes.on(
        'change',
        throttle(clock, WATCH_EVERY_MS, () => stopping || watcher()),
      );
    },
    stop: () => (stopping ??= running.disposeAsync()),
  };
}
