import { Hono, type Context } from 'hono';
import { z } from 'zod';
import type { Audit } from '../access/audit.ts';
import type { Files } from '../builtin/files/assemble.ts';
import type { Storage } from '../cache/storage.ts';
import { describeDifference } from '../config/describe.ts';
import type { Revision, SettingsHistory } from '../config/history.ts';
import { PROFILE_NAMES, profileOf, PROFILES } from '../config/profiles.ts';
import { portSchema, type ConfigDocument } from '../config/schema.ts';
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
import type { RevisionView, SavedSettings, SettingsPreview, SettingsView } from './contract.ts';
import { bodyOf, wholeNumber } from './input.ts';

interface SettingsDependencies {
  settings: Settings;
  settingsHistory: SettingsHistory;
  secrets: Secrets;
  audit: Audit;
  storage: Pick<Storage, 'cache' | 'excess'>;
  files: Files;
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

type Change = (document: ConfigDocument) => void;

/** The change that a body asks for. `credentialsOf` gives what to save for the keys that can hold a secret. */
function changeOf(
  { port, profile, defaultTtl, maxEntries, maxBytes, ...sections }: z.output<typeof changeSchema>,
  credentialsOf: (credentials: JsonObject, section: Holder) => JsonObject = withoutMasks,
): Change {
  const given = { ...sections, ...mapCredentials(sections, credentialsOf) };
  return (document) => {
    if (port !== undefined) document.port = port;
    if (profile) changeSections(document, PROFILES[profile]);
    changeSections(document, { cache: { defaultTtl, maxEntries, maxBytes } });
    changeSections(document, given);
  };
}

/** How many stored values the caller agrees to lose to a lowered limit. */
function consentIn(context: Context): number {
  return validate(wholeNumber(Number.MAX_SAFE_INTEGER), context.req.query('evict') ?? 0, 'evict');
}

export function settingsRoutes(deps: SettingsDependencies) {
  const { settings, settingsHistory, secrets, audit, storage, files, listener, host } = deps;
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

  async function preview(change: Change): Promise<SettingsPreview> {
    const config = settings.preview(change);
    const evicts = await storage.excess.countUnder(config.store);
    return { evicts, rootLoss: await files.pruning.lossUnder(config) };
  }

  /** Resolves once all that was to be evicted has gone. */
  async function save(change: Change, consent: number): Promise<SavedSettings> {
    const evicted = await storage.excess.evictAfter(() => settings.edit(change), consent);
    if (evicted > 0)
      audit.record('clear', undefined, `Evicted stored values over the limit: ${evicted}`);
    await Promise.all([storage.cache.shrunk, files.library.cache.trim(), files.pruning.follow()]);
    return { ...view(), evicted };
  }

  return new Hono()
    .get('/', (context) => context.json(view()))
    .post('/preview', async (context) =>
      context.json(await preview(changeOf(await bodyOf(context, changeSchema)))),
    )
    .put('/', async (context) => {
      const consent = consentIn(context);
      const body = await bodyOf(context, changeSchema);
      // Validate first, then move the port, then save. So the port moves only if all settings can be saved, and is
      // saved only if it can be opened.
      settings.preview(changeOf(body));
      if (body.port !== undefined && host.port === undefined) await listener.moveTo(body.port);
      const change = changeOf(body, (own, name) =>
        withSecretsInVault(secrets, own, settings.document[name]),
      );
      return context.json(await save(change, consent));
    })
    .get('/history', (context) =>
      context.json({ revisions: settingsHistory.list().map(viewRevision) }),
    )
    .get('/history/:id/preview', async (context) =>
      context.json(await preview(settingsHistory.undoing(context.req.param('id')))),
    )
    .post('/history/:id/revert', async (context) =>
      context.json(
        await save(settingsHistory.undoing(context.req.param('id')), consentIn(context)),
      ),
    );
}
