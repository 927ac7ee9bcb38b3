import { findNodeAtLocation } from 'jsonc-parser';
import { decodeText } from '../text/text-file.ts';
import { doubtAboutKeys } from './client.ts';
import { jsonValueOf, lineAt, parseJsonTree } from './json-syntax.ts';
import { configSchema, type Config, type ConfigDocument } from './schema.ts';
import { validate } from './validate.ts';
import { mcpCacheSchema, withMcpCacheKeys } from './mcp-cache-keys.ts';

export interface ParsedConfig {
  document: ConfigDocument;
  config: Config;
  /** The `encryptionKey`, in hex. It is kept out of `config`, which the dashboard is sent. */
  storeKey?: string;
  /** What was accepted, but is probably not what the person meant. */
  warnings: string[];
}

/** Reads the bytes of a config.json, or refuses them with the line and the key at fault. */
export function parseConfig(bytes: Uint8Array): ParsedConfig {
  const { text, encoding } = decodeText(bytes);
  const tree = parseJsonTree(text);
  const document = jsonValueOf(tree) as ConfigDocument;
  const own = validate(configSchema, document, 'the file', (path) => {
    const node = findNodeAtLocation(tree, path) ?? findNodeAtLocation(tree, path.slice(0, -1));
    return `line ${lineAt(text, node?.offset ?? 0)}: `;
  });
  const { config, storeKey, warnings } = withMcpCacheKeys(document, own);
  const known = ['$schema', ...Object.keys({ ...configSchema.shape, ...mcpCacheSchema.shape })];
  for (const key of Object.keys(document))
    if (!known.includes(key))
      warnings.push(`the key ${JSON.stringify(key)} is not known and has no effect`);
  for (const limits of [config.store.accessControl, ...Object.values(config.clients)]) {
    const doubt = doubtAboutKeys(limits);
    if (doubt) warnings.push(doubt);
  }
  if (encoding === 'windows-1252')
    warnings.push('it is not Unicode and was read as Windows-1252; save it as UTF-8');
  return { document, config, storeKey, warnings };
}
