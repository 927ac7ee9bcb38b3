import { basename } from 'node:path';
import { CLIENT_FOLDER } from '../config/launch.ts';
import {
  serverNameSchema,
  serverSchema,
  type ConfigDocument,
  type ServerDocument,
} from '../config/schema.ts';
import { putServer } from '../config/server-edits.ts';
import { messageOf } from '../runtime/errors.ts';
import { withSecrets, withSecretsInVault } from '../secrets/in-settings.ts';
import { digestOf } from '../text/json.ts';
import type { Found } from './client-file.ts';
import { withSettings } from './other-caches/carry-over.ts';
import type { OtherCache, ToolsetName } from './other-caches/recognize.ts';
import { leadsToLarder, type Self } from './self.ts';
import { translate } from './translate.ts';

/** Larder has this server's tools built in, and can take its place. */
interface Offer {
  cache: OtherCache['name'];
  /** The first takes the server's place. A second has the rest of its tools. */
  toolsets: ToolsetName[];
  /** Once it is accepted: the toolsets that were chosen, and what is set in config.json. */
  chosen?: ToolsetName[];
  settings?: string[];
}

/** What became of one of a client's servers. */
export interface Imported {
  /** The server's name in the client. */
  name: string;
  project?: string;
  /** `larder` is an entry that already leads to Larder. `replaced` is another cache that a built-in toolset takes over. */
  outcome: 'added' | 'present' | 'larder' | 'skipped' | 'replaced';
  /** Its name in Larder. */
  server?: string;
  /** Why it was moved without being tried, and waits for its client to start it. */
  waiting?: string;
  offer?: Offer;
  /** Why it was skipped, or what needs mending before it works. */
  notes: string[];
}

export interface Planned extends Imported {
  found: Found;
  config?: ServerDocument;
  /** What a replacement sets in config.json. */
  carried?: Map<string, unknown>;
}

/**
 * Plans what to do with each of a client's servers. When `connecting`, a server that might not work in Larder is
 * skipped rather than added. Also, a server that Larder already has under another name is reused, so that each client's
 * writes invalidate the other's entries.
 */
export function planImport(
  self: Self,
  servers: Found[],
  connecting = false,
  reusing = connecting,
): Planned[] {
  const held = new Map(
    Object.entries(self.settings.document.mcpServers ?? {}).map(([name, config]) => [
      name,
      reachOf(self, config),
    ]),
  );
  const earlier = [...held];
  return servers.map((found): Planned => {
    const { name, project } = found;
    const skipped = (...notes: string[]): Planned => ({
      found,
      name,
      project,
      outcome: 'skipped',
      notes,
    });
    if (leadsToLarder(found.entry, self)) return { ...skipped(), outcome: 'larder' };
    if (found.obstacle) return skipped(found.obstacle);
    try {
      const { config, doubts } = translate(found.entry, { ...found, connecting });
      if (found.guessed && /\P{ASCII}/u.test(JSON.stringify([name, config]))) {
        doubts.push('its file is not Unicode and was read as Windows-1252, so check its letters');
      }
      if (connecting && config.disabled) return skipped('it is turned off');
      if (connecting && doubts.length > 0) return skipped(...doubts);
      const reach = reachOf(self, config);
      const own =
        namesFor(found).find((candidate) => (held.get(candidate) ?? reach) === reach) ?? name;
      const twin =
        reusing && !held.has(own) ? earlier.find(([, other]) => other === reach) : undefined;
      const server = twin?.[0] ?? own;
      if (connecting && held.has(server) && self.settings.config.mcpServers[server]?.disabled)
        return skipped('it is disabled in Larder');
      const outcome = held.has(server) ? 'present' : 'added';
      held.set(server, reach);
      return { found, name, project, outcome, server, config, notes: doubts };
    } catch (error) {
      return skipped(messageOf(error));
    }
  });
}

/** Secrets go into the vault. Each added server's `config` is then as config.json has it. */
export function addPlanned(
  { settings, secrets: { sensitive, vault } }: Self,
  plan: Planned[],
): void {
  const { mcpServers } = settings.config;
  for (const planned of plan.filter(({ outcome }) => outcome === 'added'))
    planned.config &&= withSecretsInVault({ sensitive, vault, shared: true }, planned.config);
  const edits = plan.flatMap(({ outcome, server, config, carried }) => {
    if (carried?.size) {
      const apiKey = carried.get('embeddings.apiKey');
      const safe = withSecretsInVault({ sensitive, vault, shared: true }, { apiKey });
      if (apiKey) carried.set('embeddings.apiKey', safe.apiKey);
      return (document: ConfigDocument) =>
        void Object.assign(document, withSettings(document, carried));
    }
    if (!server || !config) return [];
    if (outcome === 'added')
      return (document: ConfigDocument) => putServer(document, server, config);
    // A server that several clients share gets the longest of their timeouts.
    return (['timeout', 'startTimeout'] as const)
      .filter((key) => (config[key] ?? 0) > (mcpServers[server]?.[key] ?? Infinity))
      .map(
        (key) => (document: ConfigDocument) =>
          void Object.assign(document.mcpServers?.[server] ?? {}, { [key]: config[key] }),
      );
  });
  if (edits.length > 0) settings.edit((document) => edits.forEach((edit) => edit(document)));
}

export function reportOf(plan: Planned[]): Imported[] {
  return plan.map(({ found: _found, config: _config, carried: _carried, ...imported }) => imported);
}

/** Equal for two entries that start the same server. */
function reachOf({ secrets }: Self, config: ServerDocument): string {
  const { command, args, env, envFile, cwd, url, headers, clientEnv } = serverSchema.parse(
    withSecrets(secrets.vault, config),
  );
  return digestOf([
    command,
    args,
    env,
    envFile,
    cwd === CLIENT_FOLDER ? undefined : cwd,
    url,
    headers,
    clientEnv === 'override',
  ]);
}

/** Candidate names for a server in Larder: its name in the client first, then alternatives in case that is taken. */
function* namesFor({ name, project }: Found): Generator<string> {
  const fit = (text: string) =>
    text
      .replace(/[/\\\p{Cc}]+/gu, '-')
      .replace(/^[@\s]+/, '')
      .slice(0, 90)
      .trim();
  const base = serverNameSchema.safeParse(fit(name)).data ?? 'server';
  yield base;
  if (project) yield fit(`${base}-${basename(project)}`);
  for (let number = 2; ; number++) yield `${base}-${number}`;
}
