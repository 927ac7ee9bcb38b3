import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { jsonValueOf, parseJsonTree } from '../../config/json-syntax.ts';
import { fillPlaceholders } from '../../config/launch.ts';
import { mcpCacheSchema, readMcpCacheKeys } from '../../config/mcp-cache-keys.ts';
import { holdsSettings } from '../../config/recognize.ts';
import type { ServerDocument } from '../../config/schema.ts';
import { endpointSwitchIn, oneForEachVariable, readVariables } from '../../config/variables.ts';
import { expandTilde } from '../../home/folder.ts';
import { messageOf, Refusal } from '../../runtime/errors.ts';
import { isObject } from '../../text/json.ts';
import { decodeText } from '../../text/text-file.ts';
import { namingFile } from '../client-file.ts';
import type { OtherCache } from './recognize.ts';

/** Another cache's settings in Larder's terms. */
export interface TheirSettings {
  /** By names such as `store.maxEntries`. */
  settings: Map<string, unknown>;
  /** What is not among them, and why. */
  notes: string[];
}

/** Reads a cache's config file and its variables, which win. Refuses if restrictions on its keys might be lost. */
export function settingsOfServer(cache: OtherCache, server: ServerDocument): TheirSettings {
  const notes = server.envFile ? ['the variables in its envFile are not carried over'] : [];
  const written = Object.entries(server.env ?? {}).map(
    ([name, text]) => [name, String(text)] as const,
  );
  const environment: Record<string, string> = {};
  for (const [name, text] of written) {
    try {
      // A key stays a placeholder, so that no secret is copied.
      environment[name] = name.endsWith('_KEY') ? text : fillPlaceholders(text, process.env);
    } catch (error) {
      if (name === 'CONFIG_PATH') throw error;
      notes.push(`${name} is not carried over: ${messageOf(error)}`);
    }
    // Such an address would be shown, and saved, as plain text.
    if (URL.parse(environment[name] ?? '')?.password) {
      delete environment[name];
      notes.push(`${name} is not carried over, as its address holds a password`);
    }
  }

  const path = configFileOf(cache, server, environment.CONFIG_PATH);
  const exists = path !== undefined && existsSync(path);
  if (path && !exists) notes.push(`CONFIG_PATH names ${path}, which does not exist`);
  const file = exists ? settingsOfFile(path) : { settings: new Map<string, unknown>(), notes: [] };

  const { general, ofEndpoint, faults } = readVariables(environment);
  const endpointSwitch = endpointSwitchIn(environment);
  // Without its address, the endpoint's API key and the text of files would go to the default one.
  const lacksAddress =
    written.some(([name, text]) => name === 'OPENAI_BASE_URL' && text.trim()) &&
    !ofEndpoint.some(({ setting }) => setting === 'embeddings.url');
  const takesEndpoint = endpointSwitch && !lacksAddress;
  if (endpointSwitch && lacksAddress)
    notes.push(
      'the embeddings endpoint is not carried over, as Larder cannot use OPENAI_BASE_URL. Set "embeddings" in config.json',
    );
  const taken = [...oneForEachVariable(general), ...(takesEndpoint ? ofEndpoint : [])];
  const { settings } = file;
  if (takesEndpoint) settings.set('embeddings.provider', 'endpoint');
  for (const { variable, setting, value } of taken)
    settings.set(setting, setting === 'embeddings.apiKey' ? environment[variable] : value);
  const known = [...general, ...(endpointSwitch ? ofEndpoint : [])];
  const used = [path && 'CONFIG_PATH', endpointSwitch, ...known.map(({ variable }) => variable)];
  const unused = Object.keys(environment)
    .filter((name) => !used.includes(name))
    .map(
      (name) =>
        faults.findLast((fault) => fault.startsWith(`${name}=`)) ??
        `${name} sets nothing in Larder, and is not carried over`,
    );
  return { settings, notes: [...file.notes, ...notes, ...unused] };
}

/** mcp-cache reads config.json in the folder that it is started in, while its README says its own folder. */
function configFileOf({ name, folder }: OtherCache, { cwd }: ServerDocument, named?: string) {
  if (name !== 'mcp-cache') return undefined;
  const start = cwd && expandTilde(cwd);
  if (named) return resolve(start ?? folder ?? '.', expandTilde(named));
  // The file in the starting folder may be another program's. The one in its own folder cannot be.
  const [inStart, own] = [start, folder].map((where) => where && join(where, 'config.json'));
  if (inStart && holdsSettings(inStart)) return inStart;
  return own && existsSync(own) ? own : undefined;
}

/** Reads mcp-cache's config file. Refuses if restrictions on its keys might be lost. */
export function settingsOfFile(path: string): TheirSettings {
  return namingFile(path, () => {
    const document = jsonValueOf(parseJsonTree(decodeText(readFileSync(path)).text));
    if (!isObject(document)) throw new Refusal('invalid', 'it must be a JSON object');
    const { settings, storeKey, faults } = readMcpCacheKeys(document);
    const ofAccess = faults.get('accessControl');
    if (ofAccess) throw new Refusal('invalid', ofAccess);
    if (storeKey) settings.set('encryptionKey', storeKey);
    const unknown = Object.keys(document).filter(
      (key) => !Object.hasOwn(mcpCacheSchema.shape, key),
    );
    return {
      settings,
      notes: [
        ...[...faults.values()].map((fault) => `in ${path}, ${fault}, so it is not carried over`),
        ...unknown.map((key) => `"${key}" in ${path} is not mcp-cache's, and is not carried over`),
      ],
    };
  });
}
