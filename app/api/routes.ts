import { Hono } from 'hono';
import { activityRoutes } from './activity.ts';
import { adviceRoutes } from './advice.ts';
import { callRoutes } from './calls.ts';
import { clientRoutes } from './clients.ts';
import { contextCostRoutes } from './context-cost.ts';
import { entryRoutes } from './entries.ts';
import { exportRoutes } from './export.ts';
import { fileRoutes } from './files.ts';
import { hotKeyRoutes } from './hot-keys.ts';
import { monitoringRoutes } from './monitoring.ts';
import { operationRoutes } from './operations.ts';
import { prefetchRoutes } from './prefetch.ts';
import { recordRoutes } from './record.ts';
import { ruleRoutes } from './rules.ts';
import { securityRoutes } from './security.ts';
import { serverRoutes } from './servers.ts';
import { serviceRoutes } from './service.ts';
import { settingsRoutes } from './settings.ts';
import { statsRoutes } from './stats.ts';
import { tokenRoutes } from './tokens.ts';

/** What each group of routes uses. */
export interface RouteDependencies {
  service: Parameters<typeof serviceRoutes>[0];
  stats: Parameters<typeof statsRoutes>[0];
  monitoring: Parameters<typeof monitoringRoutes>[0];
  security: Parameters<typeof securityRoutes>[0];
  tokens: Parameters<typeof tokenRoutes>[0];
  files: Parameters<typeof fileRoutes>[0];
  export: Parameters<typeof exportRoutes>[0];
  context: Parameters<typeof contextCostRoutes>[0];
  operations: Parameters<typeof operationRoutes>[0];
  rules: Parameters<typeof ruleRoutes>[0];
  advice: Parameters<typeof adviceRoutes>[0];
  prefetch: Parameters<typeof prefetchRoutes>[0];
  entries: Parameters<typeof entryRoutes>[0];
  activity: Parameters<typeof activityRoutes>[0];
  record: Parameters<typeof recordRoutes>[0];
  hotKeys: Parameters<typeof hotKeyRoutes>[0];
  calls: Parameters<typeof callRoutes>[0];
  servers: Parameters<typeof serverRoutes>[0];
  clients: Parameters<typeof clientRoutes>[0];
  settings: Parameters<typeof settingsRoutes>[0];
}

/** The control API, under `/api`. The dashboard's requests are type-checked against what this returns. */
export function apiRoutes(deps: RouteDependencies) {
  return new Hono()
    .use(async (context, next) => {
      // Answers hold private results, which a browser must not leave in its own cache.
      context.header('cache-control', 'no-store');
      await next();
    })
    .route('/', serviceRoutes(deps.service))
    .route('/', statsRoutes(deps.stats))
    .route('/', monitoringRoutes(deps.monitoring))
    .route('/', securityRoutes(deps.security))
    .route('/tokens', tokenRoutes(deps.tokens))
    .route('/files', fileRoutes(deps.files))
    .route('/export', exportRoutes(deps.export))
    .route('/context', contextCostRoutes(deps.context))
    .route('/operations', operationRoutes(deps.operations))
    .route('/rules', ruleRoutes(deps.rules))
    .route('/advice', adviceRoutes(deps.advice))
    .route('/prefetch', prefetchRoutes(deps.prefetch))
    .route('/entries', entryRoutes(deps.entries))
    .route('/', activityRoutes(deps.activity))
    .route('/record', recordRoutes(deps.record))
    .route('/hot-keys', hotKeyRoutes(deps.hotKeys))
    .route('/calls', callRoutes(deps.calls))
    .route('/servers', serverRoutes(deps.servers))
    .route('/clients', clientRoutes(deps.clients))
    .route('/settings', settingsRoutes(deps.settings));
}
