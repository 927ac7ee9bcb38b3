import { z } from 'zod';
import { messageOf } from '../runtime/errors.ts';
import { isObject, type JsonObject } from '../text/json.ts';
import { accessControlSchema } from './client.ts';
import type { Config } from './schema.ts';
import type { Section } from './sections.ts';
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
 * Applies mcp-cache's keys to `config`, except where the file also sets Larder's equivalent key. A bad value gives a
 * warning rather than an error, so that existing files which have one still load.
 */
export function withMcpCacheKeys(
  document: JsonObject,
  config: Config,
): { config: Config; storeKey?: string; warnings: string[] } {
  const warnings: string[] = [];
  const given: z.output<typeof mcpCacheSchema> = {};
  for (const key of Object.keys(mcpCacheSchema.shape)) {
    try {
      Object.assign(given, validate(mcpCacheSchema, { [key]: document[key] }, 'the file'));
    } catch (error) {
      // Fail closed: an invalid `accessControl` denies every store operation.
      if (key === 'accessControl') given.accessControl = { allowedOperations: [] };
      const effect =
        key === 'accessControl' ? 'the store is closed to clients' : 'it has no effect';
      warnings.push(`${messageOf(error)}, so ${effect}`);
    }
  }

  function merged<Name extends Section>(name: Name, values: Partial<Config[Name]>): Config[Name] {
    const written = isObject(document[name]) ? document[name] : {};
    const taken = Object.entries(values).filter(
      ([key, value]) => value !== undefined && !(key in written),
    );
    return { ...config[name], ...Object.fromEntries(taken) };
  }
  const inSeconds = (ms: number | undefined) => ms && ms / 1000;
  return {
    config: {
      ...config,
      store: merged('store', {
        maxEntries: given.maxEntries,
        maxBytes: given.maxMemory,
        defaultTtl: given.defaultTTL,
        encryptAll: given.encryptionEnabled,
        // mcp-cache's patterns are case-insensitive.
        sensitivePatterns: given.sensitivePatterns?.map((own) => `(?i)${own}`),
        accessControl: given.accessControl,
      }),
      cache: merged('cache', { checkInterval: inSeconds(given.checkInterval) }),
      statistics: merged('statistics', { interval: inSeconds(given.statsInterval) }),
    },
    storeKey: given.encryptionKey,
    warnings,
  };
}
