import { readFileSync, statSync } from 'node:fs';
import { parse } from 'jsonc-parser';
import { isObject } from '../text/json.ts';
import { decodeText } from '../text/text-file.ts';
import { mcpCacheSchema } from './mcp-cache-keys.ts';
import { configSchema } from './schema.ts';

const MAX_BYTES = 10 * 1024 * 1024;
/** Larder has these keys, but so do the files of many other programs. */
const COMMON_KEYS = ['$schema', 'version', 'port', 'log', 'redis'];

/**
 * Whether an existing file holds settings for Larder or mcp-cache: most of its keys are theirs, not counting the common
 * ones. The parser skips syntax errors, so that a file with a typo is still recognised, and its fault reported.
 */
export function holdsSettings(path: string): boolean {
  const document = documentAt(path);
  if (!isObject(document)) return false;
  const telling = Object.entries(document).filter(([key]) => !COMMON_KEYS.includes(key));
  const own = telling.filter(
    ([key, value]) =>
      key === 'mcpServers' ||
      Object.hasOwn(mcpCacheSchema.shape, key) ||
      (Object.hasOwn(configSchema.shape, key) && configSchema.safeParse({ [key]: value }).success),
  );
  return own.length > telling.length / 2;
}

function documentAt(path: string): unknown {
  try {
    const stats = statSync(path);
    if (!stats.isFile() || stats.size > MAX_BYTES) return undefined;
    return parse(decodeText(readFileSync(path)).text);
  } catch {
    return undefined;
  }
}
