import type { Config } from './schema.ts';

/** The built-in servers whose calls hold users' data, and their sections of config.json. */
export const RECORDED_SECTIONS = new Map<string, 'store' | 'files'>([
  ['@store', 'store'],
  ['@files', 'files'],
]);

/** Whether a server's calls go into the record. Its own `record` key wins over the general setting. */
export function isRecorded(config: Config, server: string): boolean {
  const section = RECORDED_SECTIONS.get(server);
  return (section ? config[section] : config.mcpServers[server])?.record ?? config.record.enabled;
}
