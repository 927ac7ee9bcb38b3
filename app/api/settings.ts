import { Hono } from 'hono';
import { z } from 'zod';
import { PROFILE_NAMES, profileOf, PROFILES } from '../config/profiles.ts';
import { configSchema, portSchema, type ConfigDocument } from '../config/schema.ts';
import { changeSections, SECTION_NAMES } from '../config/sections.ts';
import { validate } from '../config/validate.ts';
import { count, oneOf, seconds } from '../config/values.ts';
import type { Core } from '../core.ts';
import type { Listener } from '../endpoint/listener.ts';
import type { Host } from '../host.ts';
import type { SettingsView } from './contract.ts';
import { bodyOf } from './input.ts';
import { viewRevisions } from './revision-view.ts';

const keysSchema = z.looseObject({}, 'must be an object');

/** Some keys of some sections. Three of `cache` may also stand alone. */
const changeSchema = z
  .strictObject({
    port: portSchema,
    profile: oneOf(PROFILE_NAMES),
    defaultTtl: seconds,
    maxEntries: count,
    maxBytes: count,
    ...(Object.fromEntries(SECTION_NAMES.map((name) => [name, keysSchema])) as Record<
      (typeof SECTION_NAMES)[number],
      typeof keysSchema
    >),
  })
  .partial();

export function settingsRoutes(
  { settings, settingsHistory }: Core,
  listener: Listener,
  host: Host,
): Hono {
  function view(): SettingsView {
    const { version: _version, mcpServers: _servers, rules: _rules, ...sections } = settings.config;
    return {
      ...sections.cache,
      ...sections,
      portOverride: host.port,
      url: listener.url,
      configPath: settings.path,
      overrides: settings.overrides.list,
      profile: profileOf(settings.saved),
    };
  }

  return new Hono()
    .get('/', (context) => context.json(view()))
    .put('/', async (context) => {
      const { port, profile, defaultTtl, maxEntries, maxBytes, ...sections } = await bodyOf(
        context,
        changeSchema,
      );
      function change(document: ConfigDocument): ConfigDocument {
        if (port !== undefined) document.port = port;
        if (profile) changeSections(document, PROFILES[profile]);
        changeSections(document, { cache: { defaultTtl, maxEntries, maxBytes } });
        changeSections(document, sections);
        return document;
      }
      // The port moves only if all can be saved, and is saved only if it can be opened.
      settings.checkWritable();
      validate(configSchema, change(structuredClone(settings.document)), 'The settings');
      if (port !== undefined && host.port === undefined) await listener.moveTo(port);
      settings.edit(change);
      return context.json(view());
    })
    .get('/history', (context) => context.json({ revisions: viewRevisions(settingsHistory) }))
    .post('/history/:id/revert', (context) => {
      settingsHistory.revert(context.req.param('id'));
      return context.json(view());
    });
}
