import { Refusal } from '../runtime/errors.ts';
import { literalGlob, matchesGlob } from '../text/patterns.ts';
import type { ConfigDocument, ServerDocument } from './schema.ts';

/** Adds a server, or replaces the server `oldName`. A replacement keeps the old one's position and rules. */
export function putServer(
  document: ConfigDocument,
  name: string,
  config: ServerDocument,
  oldName?: string,
): void {
  const servers = Object.entries(document.mcpServers ?? {});
  if (name !== oldName && servers.some(([taken]) => taken === name)) {
    throw new Refusal('conflict', `There is already a server named "${name}"`);
  }
  const place = servers.findIndex(([taken]) => taken === oldName);
  servers[place < 0 ? servers.length : place] = [name, config];
  document.mcpServers = Object.fromEntries(servers);
  if (oldName === undefined) return;
  for (const client of Object.values(document.clients ?? {}))
    client.servers &&= client.servers.map((glob) =>
      glob === literalGlob(oldName) ? literalGlob(name) : glob,
    );
  for (const rule of document.rules ?? []) {
    if (rule.server === literalGlob(oldName)) rule.server = literalGlob(name);
  }
}

export function removeServer(document: ConfigDocument, name: string): void {
  delete document.mcpServers?.[name];
  // Leftover rules would apply to the next server of that name, whose tools may write.
  document.rules &&= document.rules.filter((rule) => rule.server !== literalGlob(name));
}

export function setHidden(
  document: ConfigDocument,
  name: string,
  tool: string,
  hidden: boolean,
): void {
  const server = document.mcpServers?.[name];
  if (!server) return;
  const others = (server.hiddenTools ?? []).filter((glob) => glob !== literalGlob(tool));
  const pattern = others.find((glob) => matchesGlob(glob, tool));
  if (pattern && !hidden) {
    throw new Refusal(
      'conflict',
      `The pattern "${pattern}" in the server's hidden tools hides it. Edit the server.`,
    );
  }
  const globs = hidden && !pattern ? [...others, literalGlob(tool)] : others;
  server.hiddenTools = globs.length > 0 ? globs : undefined;
}
