import { Refusal } from '../runtime/errors.ts';
import { isDeniedBy, isExclusion, literalGlob, matchesGlob } from '../text/patterns.ts';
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
  // An exclusion that kept the old name would no longer exclude anything.
  const [from, to] = [literalGlob(oldName), literalGlob(name)];
  for (const client of Object.values(document.clients ?? {})) {
    client.servers &&= client.servers.map((glob) => renamed(glob, from, to, true));
    client.tools &&= client.tools.map((glob) => renamed(glob, `${from}__`, `${to}__`, false));
  }
  for (const rule of document.rules ?? []) {
    if (rule.server === literalGlob(oldName)) rule.server = literalGlob(name);
  }
}

/** Replaces `from` at the start of a glob, after any `!`. With `whole`, only if nothing follows it. */
function renamed(glob: string, from: string, to: string, whole: boolean): string {
  const sign = isExclusion(glob) ? '!' : '';
  const rest = glob.slice(sign.length + from.length);
  return glob.startsWith(sign + from) && !(whole && rest) ? sign + to + rest : glob;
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
  const before = server.hiddenTools ?? [];
  const others = before.filter((glob) => glob !== literalGlob(tool));
  // An exception that moved to the front of the list would hide every other tool.
  if (!isExclusion(before[0] ?? '')) while (isExclusion(others[0] ?? '')) others.shift();
  const staysHidden = isDeniedBy(others, tool);
  if (staysHidden && !hidden) {
    const pattern = others.findLast((glob) => matchesGlob(glob, tool));
    throw new Refusal(
      'conflict',
      `The pattern "${pattern}" in the server's hidden tools hides it. Edit the server.`,
    );
  }
  const globs = hidden && !staysHidden ? [...others, literalGlob(tool)] : others;
  server.hiddenTools = globs.length > 0 ? globs : undefined;
}
