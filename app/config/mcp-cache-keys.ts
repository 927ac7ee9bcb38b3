import { z } from 'zod';
import { messageOf } from '../runtime/errors.ts';
import { type JsonObject } from '../text/json.ts';
import { accessControlSchema } from './client.ts';
import type { Config } from './schema.ts';
import { settingIn, withSetting } from './sections.ts';
import { validate } from './validate.ts';
import { count, flag, lifetime, listOf, pattern } from './values.ts';

const MILLISECONDS = 'must be from 10 to 86400000 milliseconds';
const HEX = 'must be 32 or more hex digits';
const milliseconds = z.number(MILLISECONDS).min(10, MILLISECONDS).max(86_400_000, MILLISECONDS);

/** The top-level keys of mcp-cache's config.json, so that its users can keep their file. */
export const mcpCacheSchema = z
  .object({
    maxEntries: count,
    maxMemory: count,
    defaultTTL: lifetime,
    checkInterval: milliseconds,
    statsInterval: milliseconds,
    encryptionEnabled: flag,
    encryptionKey: z.string(HEX).regex(/^(?:[\da-fA-F]{2}){16,}$/, HEX),
    sensitivePatterns: listOf(pattern, '["password"]').max(50, 'must hold at most 50'),
    accessControl: accessControlSchema,
    preciseMemoryCalculation: flag.describe('Has no effect: bytes are always counted exactly.'),
    versionAwareMode: flag.describe(
      'Has no effect: the versions of a stored value are always kept.',
    ),
  })
  .partial();

/**
 * Larder's settings for mcp-cache's keys in this file, and the cause of each key's value being left out, by that key.
 * `encryptionKey` is no section's, and stays a top-level key.
 */
export function readMcpCacheKeys(document: JsonObject) {
  const faults = new Map<string, string>();
  const given: z.output<typeof mcpCacheSchema> = {};
  for (const key of Object.keys(mcpCacheSchema.shape)) {
    try {
      Object.assign(given, validate(mcpCacheSchema, { [key]: document[key] }, 'the file'));
    } catch (error) {
      faults.set(key, messageOf(error));
    }
  }
  const inSeconds = (ms: number | undefined) => ms && ms / 1000;
  const settings = Object.entries({
    'store.maxEntries': given.maxEntries,
    'store.maxBytes': given.maxMemory,
    'store.defaultTtl': given.defaultTTL,
    'store.encryptAll': given.encryptionEnabled,
    // mcp-cache's patterns are case-insensitive.
    'store.sensitivePatterns': given.sensitivePatterns?.map((own) => `(?i)${own}`),
    'store.accessControl': given.accessControl,
    'cache.checkInterval': inSeconds(given.checkInterval),
    'statistics.interval': inSeconds(given.statsInterval),
  }).filter(([, value]) => value !== undefined);
  return { settings: new Map<string, unknown>(settings), storeKey: given.encryptionKey, faults };
}

/**
 * Applies mcp-cache's keys to `config`, except where the file also sets Larder's equivalent key. A bad value gives a
 * warning rather than an error, so that existing files which have one still load.
 */
export function withMcpCacheKeys(
  document: JsonObject,
  config: Config,
): { config: Config; storeKey?: string; warnings: string[] } {
  const { settings, storeKey, faults } = readMcpCacheKeys(document);
  // Fail closed: an invalid `accessControl` denies every store operation.
  if (faults.has('accessControl')) settings.set('store.accessControl', { allowedOperations: [] });
  return {
    config: [...settings]
      .filter(([setting]) => settingIn(document, setting) === undefined)
      .reduce((result, [setting, value]) => withSetting(result, setting, value), config),
    storeKey,
    warnings: [...faults].map(
      ([key, fault]) =>
        `${fault}, so ${key === 'accessControl' ? 'the store is closed to clients' : 'it has no effect'}`,
    ),
  };
}
