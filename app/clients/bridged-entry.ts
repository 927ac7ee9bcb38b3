import { placeholdersIn, variableIn, WORKSPACE, WORKSPACE_VARIABLE } from '../config/launch.ts';
import type { ServerDocument } from '../config/schema.ts';
import type { CommandLine } from '../host.ts';
import { isObject, textsIn, type JsonObject } from '../text/json.ts';
import type { Found } from './client-file.ts';
import { KEPT_BY_MERGING_CLIENTS } from './entry-keys.ts';
import { flatEntry, shapedLike } from './entry-shape.ts';
import type { Replacement } from './rewrite.ts';
import { keepsFolder } from './translate.ts';

/**
 * The entry that replaces a client's own, and runs the bridge. A client gives a bridge only the variables that it would
 * have given the server, so the entry also names each variable that the server's placeholders read.
 */
export function bridgedEntry(
  found: Found,
  { server, config = {} }: { server: string; config?: ServerDocument },
  bridge: CommandLine,
): Replacement {
  const { client, path } = found;
  const entry = flatEntry(found.entry);
  const isOpencode = client?.id === 'opencode' || Array.isArray(entry.command);
  const isLocal = entry.command !== undefined;
  const envKey = isOpencode ? 'environment' : 'env';
  const keeps = keptKeys(entry, found, server);
  const reach: JsonObject = isOpencode
    ? { type: 'local', command: [bridge.command, ...bridge.args] }
    : { command: bridge.command, args: bridge.args };
  for (const key of isOpencode ? [] : ['type', 'transportType'])
    if (entry[key] !== undefined) reach[key] = entry[key] === 'local' ? 'local' : 'stdio';

  const placeholders = placeholdersIn(textsIn(config).join('\n'));
  const env: JsonObject = { ...bridge.env };
  if (client?.id === 'codex') {
    const names = isLocal ? [] : placeholders.flatMap((own) => variableIn(own) ?? []);
    if (names.length > 0) reach.env_vars = [...new Set(names)];
  } else if (!isOpencode) {
    // opencode passes on its whole environment.
    const written = textsIn(entry).join('\n');
    for (const placeholder of placeholders) {
      const name = variableIn(placeholder);
      if (placeholder.match(WORKSPACE)) env[WORKSPACE_VARIABLE] = '${workspaceFolder}';
      else if (name && written.includes(placeholder))
        env[name] = placeholder.replace(/:-.*\}$/s, ':-}');
      else if (name && written.includes(`$${name}`)) env[name] ??= `$${name}`;
    }
  }
  const kept = entry[envKey];
  if (Object.keys(env).length > 0)
    reach[envKey] = { ...(keeps.includes(envKey) && isObject(kept) ? kept : {}), ...env };
  return {
    path,
    reach: shapedLike(found.entry, reach),
    keeps: keeps.filter((key) => !(key in reach)),
  };
}

/**
 * The keys that stay in a client's entry beside the bridge's. An entry that a built-in toolset replaces keeps none: its
 * variables are in config.json, and here they would override Larder's settings whenever this bridge starts the service.
 */
export function keptKeys(entry: JsonObject, found: Found, server: string): string[] {
  if (server.startsWith('@') || !keepsFolder(entry, found)) return [];
  return found.client?.mergesLayers ? KEPT_BY_MERGING_CLIENTS : ['cwd'];
}
