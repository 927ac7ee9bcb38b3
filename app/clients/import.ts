import { basename } from 'node:path';
import { holdsSettings } from '../config/recognize.ts';
import type { ConfigDocument } from '../config/schema.ts';
import { withEditLock } from '../home/edit-lock.ts';
import { Refusal } from '../runtime/errors.ts';
import { readClientFile } from './client-file.ts';
import { MCP_CACHE, type ToolsetName } from './other-caches/recognize.ts';
import { offered, withReplacements } from './other-caches/replace.ts';
import { settingsOfFile } from './other-caches/their-settings.ts';
import { addPlanned, planImport, reportOf, type Imported, type Planned } from './plan.ts';
import type { Self } from './self.ts';
import { serversInSnippet } from './snippet.ts';

interface ImportOptions {
  /** The toolsets that take the place of other caches. */
  replace?: ToolsetName[];
  dryRun?: boolean;
}

/** Adds the servers of a client's config file, or the settings in mcp-cache's, and leaves that file alone. */
export function importFile(self: Self, path: string, options: ImportOptions = {}): Imported[] {
  const { servers } = readClientFile(path);
  const { replace = [] } = options;
  if (servers.length > 0)
    return importAll(self, options, (document) =>
      withReplacements(document, planImport(self, servers), replace),
    );
  if (!holdsSettings(path) || settingsOfFile(path).settings.size === 0)
    throw new Refusal(
      'invalid',
      `${path} has no servers under "mcpServers", "servers" or "mcp_servers"`,
    );
  const name = basename(path);
  const file: Planned = {
    found: { name, path: [], entry: {} },
    name,
    outcome: 'skipped',
    notes: [],
  };
  return importAll(self, options, (document) => [
    offered(document, file, MCP_CACHE, () => settingsOfFile(path), replace),
  ]);
}

export function importSnippet(self: Self, text: string, options: ImportOptions = {}): Imported[] {
  const servers = serversInSnippet(text);
  return importAll(self, options, (document) =>
    withReplacements(document, planImport(self, servers, false, true), options.replace ?? []),
  );
}

function importAll(
  self: Self,
  { dryRun }: ImportOptions,
  planUnder: (document: ConfigDocument) => Planned[],
): Imported[] {
  return withEditLock(self.settings.home, () => {
    self.settings.checkWritable();
    const plan = planUnder(self.settings.document);
    if (!dryRun) addPlanned(self, plan);
    return reportOf(plan);
  });
}
