import { hasToken, revokeToken } from '../access/tokens.ts';
import { removeServer } from '../config/server-edits.ts';
import type { Settings } from '../config/settings.ts';
import { digestOf, type JsonObject } from '../text/json.ts';
import { literalGlob } from '../text/patterns.ts';
import type { Connection } from './backups.ts';

/** Timeouts are left out of a server's digest: connecting a second client may raise them, which is not a user's edit. */
const WITHOUT_TIMEOUTS = { timeout: undefined, startTimeout: undefined };

/** By this digest, an undo knows whether a server is still as `connect` added it. */
export function digestOfAdded(server: JsonObject | undefined): string {
  return digestOf({ ...server, ...WITHOUT_TIMEOUTS });
}

export function entriesOf(connections: Connection[]): Connection['entries'] {
  return connections.flatMap(({ entries, unsigned = [] }) => [...entries, ...unsigned]);
}

/**
 * The servers to remove when the `ending` connections are undone. A server stays if another client uses it, or the
 * user has since edited it or given it rules.
 */
export function unneededServers(
  { document }: Settings,
  ending: Connection[],
  staying: Connection[],
): string[] {
  const { mcpServers = {}, rules = [] } = document;
  const used = entriesOf(staying).map(({ server }) => server);
  const servers = entriesOf(ending)
    .filter(({ server, added }) => isAsAdded(mcpServers[server], added) && !used.includes(server))
    .map(({ server }) => server)
    .filter((server) => !rules.some((rule) => rule.server === literalGlob(server)));
  return [...new Set(servers)];
}

export function editedServers(
  { document: { mcpServers = {} } }: Settings,
  connections: Connection[],
): string[] {
  const edited = connections
    .flatMap(({ entries }) => entries)
    .filter(
      ({ server, added }) => added && mcpServers[server] && !isAsAdded(mcpServers[server], added),
    );
  return [...new Set(edited.map(({ server }) => server))];
}

/** Takes these servers, and the connections' tokens, out of Larder. */
export function removeLeftovers(
  settings: Settings,
  servers: string[],
  connections: Connection[],
): void {
  if (servers.length > 0)
    settings.edit((document) => servers.forEach((name) => removeServer(document, name)));
  for (const { token } of connections) if (hasToken(settings, token)) revokeToken(settings, token);
}

function isAsAdded(server: JsonObject | undefined, digest: string | undefined): boolean {
  return server !== undefined && (digestOf(server) === digest || digestOfAdded(server) === digest);
}
