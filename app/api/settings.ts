import { Hono } from 'hono';
import { settingsChangeSchema } from '../config/schema.ts';
import type { Core } from '../core.ts';
import type { Listener } from '../endpoint/listener.ts';
import type { Host } from '../host.ts';
import type { SettingsView } from './contract.ts';
import { bodyOf } from './input.ts';

export function settingsRoutes({ settings }: Core, listener: Listener, host: Host): Hono {
  const view = (): SettingsView => ({
    ...settings.config.cache,
    preheat: settings.config.preheat,
    staleCheck: settings.config.staleCheck,
    autoTune: settings.config.autoTune,
    port: settings.config.port,
    portOverride: host.port,
    url: listener.url,
    configPath: settings.path,
  });

  return new Hono()
    .get('/', (context) => context.json(view()))
    .put('/', async (context) => {
      const { port, preheat, staleCheck, autoTune, ...cache } = await bodyOf(
        context,
        settingsChangeSchema,
      );
      settings.checkWritable();
      // A port that cannot be opened is refused before it is saved.
      if (port !== undefined && host.port === undefined) await listener.moveTo(port);
      settings.edit((document) => {
        if (port !== undefined) document.port = port;
        if (preheat) document.preheat = preheat;
        if (staleCheck) document.staleCheck = staleCheck;
        if (autoTune) document.autoTune = autoTune;
        if (Object.keys(cache).length > 0) document.cache = { ...document.cache, ...cache };
      });
      return context.json(view());
    });
}
