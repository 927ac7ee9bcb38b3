import type { Settings } from '../config/settings.ts';
import type { Definitions } from '../gateway/catalog/definitions.ts';
import type { Pipeline } from '../gateway/pipeline.ts';
import type { Prefetcher } from '../gateway/prefetch/prefetcher.ts';
import type { Host } from '../host.ts';
import { throttle, type Clock } from '../runtime/clock.ts';
import { messageOf } from '../runtime/errors.ts';
import type { Notice, Notices } from '../runtime/notices.ts';
import type { Secrets } from '../secrets/secrets.ts';
import type { Monitor } from '../telemetry/health/monitor.ts';
import type { Log } from '../telemetry/log.ts';
import type { Upstreams } from '../upstream/upstreams.ts';

interface Dependencies {
  clock: Clock;
  notices: Notices;
  settings: Settings;
  secrets: Secrets;
  upstreams: Upstreams;
  monitor: Monitor;
  definitions: Definitions;
  pipeline: Pipeline;
  prefetcher: Prefetcher;
}

const FLAGS_NOTIFIED_AFTER_MS = 2000;

/** Writes what happens in the service to its log, and tells the person of alerts. */
export function logEvents(
  {
    pipeline,
    prefetcher,
    settings,
    notices,
    monitor,
    upstreams,
    definitions,
    secrets,
    clock,
  }: Dependencies,
  log: Log,
  host: Host,
): void {
  const { logger } = log;
  logger.level = settings.config.log.level;
  for (const override of settings.overrides.describe())
    logger.info({ override: secrets.sensitive.mask(override) }, 'setting overridden');
  settings.on('change', (config, source) => {
    logger.level = config.log.level;
    logger.info({ source }, 'settings changed');
  });
  pipeline.on('call', (event) => log.record(event, secrets.sensitive));
  pipeline.on('reportFailed', (error) =>
    logger.error({ error: secrets.sensitive.mask(messageOf(error)) }, 'call not recorded'),
  );
  prefetcher.on('prefetch', (event) => log.record(event, secrets.sensitive));

  // A new version of a server may change all of its tools at once.
  const notifyOfFlags = throttle(clock, FLAGS_NOTIFIED_AFTER_MS, () => {
    const servers = new Set(definitions.flags().map(({ server }) => server));
    const message = `Tools of ${[...servers].join(', ')} have been flagged. See the Security screen.`;
    if (servers.size > 0 && settings.config.alerts.notify)
      host.notify({ topic: 'alert', level: 'warning', message });
  });
  const note = ({ topic, level, message }: Notice) =>
    logger[level === 'error' ? 'error' : 'warn']({ topic }, secrets.sensitive.mask(message));
  notices.list().forEach(note);
  notices.on('raised', note);
  monitor.alerts.on('resolved', ({ id, ruleId }) =>
    logger.info({ alertId: id, ruleId }, 'alert resolved'),
  );
  monitor.alerts.on('raised', ({ id, ruleId, servers, message, cause }) => {
    // The cause can quote a server's error, and error text is logged only at `debug`.
    const detail =
      cause && !logger.isLevelEnabled('debug') ? message.replace(` ${cause}.`, '') : message;
    logger.warn({ alertId: id, ruleId, servers, detail }, 'alert raised');
  });
  monitor.alerts.on('notify', ({ name, message }) => {
    if (settings.config.alerts.notify)
      host.notify({ topic: 'alert', level: 'warning', message: `${name}. ${message}` });
  });

  definitions.on('flagged', ({ server, tool }) => {
    logger.warn({ server, tool }, 'tool flagged');
    notifyOfFlags();
  });

  const states = new WeakMap<object, string>();
  upstreams.on('change', () => {
    for (const upstream of upstreams.all()) {
      const { state, error } = upstream.representative.supervisor;
      if ((states.get(upstream) ?? 'idle') === state) continue;
      states.set(upstream, state);
      logger[state === 'failed' ? 'warn' : 'info'](
        { server: upstream.name, state, error: error && upstream.mask(error) },
        'server',
      );
    }
  });
}
