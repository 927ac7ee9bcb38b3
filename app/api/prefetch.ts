import { Hono } from 'hono';
import { z } from 'zod';
import { RESERVED_CALLS } from '../access/rate-limiter.ts';
import type { ServerConfig } from '../config/schema.ts';
import type { Settings } from '../config/settings.ts';
import { flag } from '../config/values.ts';
import type { Prefetcher } from '../gateway/prefetch/prefetcher.ts';
import { describePattern } from '../policy/prefetch/describe.ts';
import { isSwitchedOff, twinsOf, type Learned } from '../policy/prefetch/model.ts';
import { Refusal } from '../runtime/errors.ts';
import type { PatternView, PrefetchView } from './contract.ts';
import { bodyOf } from './input.ts';

interface PrefetchRouteDependencies {
  settings: Settings;
  prefetcher: Prefetcher;
}

export function prefetchRoutes({ settings, prefetcher }: PrefetchRouteDependencies) {
  function view(): PrefetchView {
    const { mcpServers, prefetch } = settings.config;
    const trial = { reads: 0, fetched: 0, used: 0, savedMs: 0 };
    const servers = Object.entries(mcpServers).map(([server, config]) => {
      const { model, isEnabled, isSlow, isBilled, backoff } = prefetcher.of(server);
      if (config.prefetch === undefined)
        for (const figure of ['reads', 'fetched', 'used', 'savedMs'] as const)
          trial[figure] += model.trial[figure];
      const isFast = !isSlow && model.latencies.length > 0;
      return {
        server,
        enabled: isEnabled,
        own: config.prefetch,
        obstacle:
          obstacleIn(config) ??
          (isBilled
            ? 'Its service bills for each call. Turn it on for this server to take it in'
            : undefined) ??
          backoff.why ??
          (isFast ? `It answers in under ${prefetch.minLatencyMs} ms` : undefined),
        patterns: Object.entries(model.patterns)
          .filter(([, own]) => own.disabled === true || own.real.fetched + own.trial.fetched > 0)
          .map(([id, learned]) => viewPattern(id, learned, !isSwitchedOff(model, learned)))
          .toSorted((a, b) => b.used - a.used || a.wasted - b.wasted),
      };
    });
    const underWay = servers.reduce((sum, { server }) => sum + prefetcher.of(server).underWay, 0);
    return { enabled: prefetch.enabled, underWay, trial, servers };
  }

  function known(server: string): string {
    if (Object.hasOwn(settings.config.mcpServers, server)) return server;
    throw new Refusal('missing', `There is no server named "${server}"`);
  }

  return new Hono()
    .get('/', (context) => context.json(view()))
    .put('/:server/:id', async (context) => {
      const { enabled } = await bodyOf(context, z.strictObject({ enabled: flag }));
      const { server, id } = context.req.param();
      const { model } = prefetcher.of(known(server));
      const { patterns } = model;
      const learned = Object.hasOwn(patterns, id) ? patterns[id] : undefined;
      if (!learned) throw new Refusal('missing', 'This pattern has been forgotten');
      for (const twin of enabled ? twinsOf(model, learned) : [learned]) twin.disabled = !enabled;
      prefetcher.changed(server);
      return context.json(view());
    })
    .delete('/:server', (context) => {
      prefetcher.forgetModel(known(context.req.param('server')));
      return context.json(view());
    });
}

function viewPattern(id: string, learned: Learned, enabled: boolean): PatternView {
  const { pattern, real, trial } = learned;
  const { fetched, used, savedMs } = real.fetched > 0 ? real : trial;
  return {
    id,
    after: pattern.after,
    tool: pattern.tool,
    text: describePattern(pattern),
    enabled,
    estimated: real.fetched === 0,
    used,
    wasted: Math.max(0, fetched - used),
    savedMs,
  };
}

function obstacleIn({ rate, shared, concurrency }: ServerConfig): string | undefined {
  if (concurrency < 2) return 'It takes one call at a time';
  return rate && (shared || rate.calls <= RESERVED_CALLS)
    ? 'Its rate is kept for real calls'
    : undefined;
}
