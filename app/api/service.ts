import { Hono } from 'hono';
import { streamSSE } from 'hono/streaming';
import { z } from 'zod';
import { PRESETS } from '../config/presets/presets.ts';
import type { Settings } from '../config/settings.ts';
import type { BrowserRoutes } from '../endpoint/http/browser-routes.ts';
import type { Listener } from '../endpoint/http/listener.ts';
import type { Definitions } from '../gateway/catalog/definitions.ts';
import type { Pause } from '../gateway/routing/pause.ts';
import type { SqlSessions } from '../gateway/sql/sessions.ts';
import type { Advisor } from '../gateway/tuning/advisor.ts';
import type { Host } from '../host.ts';
import { viewPreset } from '../policy/presets.ts';
import type { Changes } from '../runtime/changes.ts';
import { throttle, type Clock } from '../runtime/clock.ts';
import { Refusal } from '../runtime/errors.ts';
import type { Notices } from '../runtime/notices.ts';
import { PRODUCT } from '../runtime/product.ts';
import type { Sensitive } from '../secrets/sensitive.ts';
import type { Alerts } from '../telemetry/health/alerts.ts';
import type { Upstreams } from '../upstream/upstreams.ts';
import type { ServiceStatus } from './contract.ts';
import { bodyOf } from './input.ts';

interface Dependencies {
  host: Host;
  listener: Listener;
  browser: BrowserRoutes;
  settings: Settings;
  pause: Pause;
  notices: Notices;
  sensitive: Sensitive;
  alerts: Alerts;
  definitions: Definitions;
  advisor: Advisor;
  sqlSessions: SqlSessions;
  upstreams: Upstreams;
  changes: Changes;
  clock: Clock;
}

const EVENT_EVERY_MS = 300;

/** The service as a whole: its status, the stream of changes, pausing and stopping. */
export function serviceRoutes(deps: Dependencies) {
  const { host, listener, browser } = deps;
  const status = (): ServiceStatus => ({
    version: PRODUCT.version,
    url: listener.url,
    mode: host.mode,
    paused: deps.pause.active,
    notices: deps.notices
      .list()
      .map((notice) => ({ ...notice, message: deps.sensitive.mask(notice.message) })),
    alerts: deps.alerts.active().length,
    flags: deps.definitions.flags().length,
    reviews: deps.advisor.waitingReviews(),
    uncached: deps.sqlSessions.stopped(),
  });

  return new Hono()
    .get('/presets', (context) => context.json({ presets: PRESETS.map(viewPreset) }))
    .get('/status', (context) => context.json(status()))
    .post('/links', (context) => context.json({ url: listener.url + browser.newLink() }, 201))
    .post('/reload', (context) => {
      deps.settings.reload();
      return context.json(status());
    })
    .put('/paused', async (context) => {
      deps.pause.set((await bodyOf(context, z.strictObject({ paused: z.boolean() }))).paused);
      return context.json(status());
    })
    .get('/events', (context) =>
      streamSSE(context, async (stream) => {
        const send = () => {
          if (stream.aborted) return;
          // An open dashboard wants to show every server's tools.
          deps.upstreams.startUnknown();
          void stream.writeSSE({ event: 'change', data: JSON.stringify(status()) });
        };
        const changed = throttle(deps.clock, EVENT_EVERY_MS, send);
        deps.changes.on('change', changed);
        send();
        await new Promise<void>((resolve) => stream.onAbort(resolve));
        deps.changes.off('change', changed);
      }),
    )
    .post('/stop', (context) => {
      if (!host.yieldHome)
        throw new Refusal('conflict', 'The desktop app is stopped from its tray menu');
      // Delayed, so that this response is sent first.
      setTimeout(host.yieldHome, 20);
      return context.json({ stopping: true }, 202);
    });
}
