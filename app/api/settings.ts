import { Hono } from 'hono';
import { z } from 'zod';
import { describeDifference } from '../config/describe.ts';
import type { Revision, SettingsHistory } from '../config/history.ts';
import { PROFILE_NAMES, profileOf, PROFILES } from '../config/profiles.ts';
import { configSchema, portSchema, type ConfigDocument } from '../config/schema.ts';
import { changeSections, SECTION_NAMES, type SectionChanges } from '../config/sections.ts';
import type { Settings } from '../config/settings.ts';
import { validate } from '../config/validate.ts';
import { count, oneOf, seconds } from '../config/values.ts';
import type { Listener } from '../endpoint/http/listener.ts';
import type { Host } from '../host.ts';
import { withMasks, withSecretsInVault } from '../secrets/in-settings.ts';
import type { Secrets } from '../secrets/secrets.ts';
import { MASK } from '../secrets/sensitive.ts';
import type { JsonObject } from '../text/json.ts';
import type { RevisionView, SettingsView } from './contract.ts';
import { bodyOf } from './input.ts';

interface SettingsDependencies {
  settings: Settings;
  settingsHistory: SettingsHistory;
  secrets: Secrets;
  listener: Listener;
  host: Host;
}

const keysSchema = z.looseObject({}, 'must be an object');

/** A partial update of the settings. Three keys of the `cache` section may also be given at the top level. */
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

/** The keys that can hold a secret. */
const CREDENTIALS = { embeddings: ['apiKey'], redis: ['url', 'teamKey'], otlp: ['headers'] };
type Holder = keyof typeof CREDENTIALS;

/** Returns the sections that can hold secrets, with `change` applied to their secret keys. */
function mapCredentials(
  sections: SectionChanges,
  change: (credentials: JsonObject, section: Holder) => JsonObject,
): SectionChanges {
  return Object.fromEntries(
    (Object.keys(CREDENTIALS) as Holder[]).map((name) => {
      const credentials = Object.entries(sections[name] ?? {}).filter(([key]) =>
        CREDENTIALS[name].includes(key),
      );
      return [name, { ...sections[name], ...change(Object.fromEntries(credentials), name) }];
    }),
  );
}

/** Unsets the values that the client sent back still masked, so that those settings stay unchanged. */
function withoutMasks(credentials: JsonObject): JsonObject {
  return Object.fromEntries(
    Object.entries(credentials).map(([key, value]) => [key, value === MASK ? undefined : value]),
  );
}

export function settingsRoutes(deps: SettingsDependencies) {
  const { settings, settingsHistory, secrets, listener, host } = deps;
  function view(): SettingsView {
    const {
      version: _version,
      mcpServers: _servers,
      rules: _rules,
      clients: _clients,
      ...sections
    } = settings.config;
    return {
      ...sections.cache,
      ...sections,
      ...(mapCredentials(sections, (own) => withMasks(secrets.sensitive, own)) as object),
      key: { source: secrets.keyring.source, path: secrets.keyring.path },
      portOverride: host.port,
      url: listener.url,
      configPath: settings.path,
      overrides: settings.overrides.list,
      profile: profileOf(settings.saved),
    };
  }

  function viewRevision(revision: Revision): RevisionView {
    const { differences, ...facts } = revision;
    const changes = differences
      .flatMap(describeDifference)
      .map((line) => secrets.sensitive.mask(line));
    return { ...facts, changes, obstacle: settingsHistory.obstacleTo(revision) };
  }

  return new Hono()
    .get('/', (context) => context.json(view()))
    .put('/', async (context) => {
      const { port, profile, defaultTtl, maxEntries, maxBytes, ...sections } = await bodyOf(
        context,
        changeSchema,
      );
      function change(document: ConfigDocument, given: SectionChanges): ConfigDocument {
        if (port !== undefined) document.port = port;
        if (profile) changeSections(document, PROFILES[profile]);
        changeSections(document, { cache: { defaultTtl, maxEntries, maxBytes } });
        changeSections(document, given);
        return document;
      }
      // Validate first, then move the port, then save. So the port moves only if all settings can be saved, and is
      // saved only if it can be opened.
      settings.checkWritable();
      validate(
        configSchema,
        change(structuredClone(settings.document), {
          ...sections,
          ...mapCredentials(sections, withoutMasks),
        }),
        'The settings',
      );
      if (port !== undefined && host.port === undefined) await listener.moveTo(port);
      const deposits = mapCredentials(sections, (own, name) =>
        withSecretsInVault(secrets, own, settings.document[name]),
      );
      settings.edit((document) => change(document, { ...sections, ...deposits }));
      return context.json(view());
    })
    .get('/history', (context) =>
      context.json({ revisions: settingsHistory.list().map(viewRevision) }),
    )
    .post('/history/:id/revert', (context) => {
      settingsHistory.revert(context.req.param('id'));
      return context.json(view());
    });
}
