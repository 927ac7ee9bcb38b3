import { z } from 'zod';
import { ruleSchema } from './rule.ts';
import { count, flag, listOf, seconds, text, word } from './values.ts';
import { PRESETS } from '../policy/presets.ts';

export const CONFIG_VERSION = 1;

const PRESET_NAMES = PRESETS.map(({ name }) => name);

export const portSchema = z
  .int('must be a whole number from 0 to 65535')
  .min(0, 'must be from 0 to 65535')
  .max(65_535, 'must be from 0 to 65535');

export const serverNameSchema = z
  .string('must be text')
  .min(1, 'must not be empty')
  .max(100, 'must be at most 100 characters')
  .regex(/^[^/\\\p{Cc}]*$/u, 'must not hold a slash or a control character')
  .refine((name) => !name.startsWith('@'), 'must not start with @, which is for built-in servers')
  .refine((name) => name === name.trim(), 'must not start or end with a space')
  .refine((name) => !['.', '..', '__proto__'].includes(name), 'is reserved');

const probeSchema = z.strictObject({
  tool: text,
  arguments: z.record(z.string(), z.json(), 'must be an object').default({}),
  every: seconds.default(5),
});

const interval = seconds
  .positive('must be more than 0 seconds')
  .max(86_400, 'must be at most a day (86400 seconds)');

const breakerSchema = z.strictObject({
  failures: count.default(5),
  cooldown: interval.default(30),
});

/** For an authorization server that does not let clients register themselves. */
const oauthSchema = z.looseObject({
  clientId: text.optional(),
  clientSecret: text.optional(),
  scope: text.optional(),
});

/** Loose, because entries are pasted from clients that add keys of their own. */
export const serverSchema = z
  .looseObject({
    command: text.optional(),
    args: listOf(word, '["-y", "some-server"]').default([]),
    env: z.record(z.string(), word).default({}),
    envFile: text.optional(),
    cwd: text.optional(),
    url: text.optional(),
    headers: z.record(z.string(), word).default({}),
    type: z.string('must be text in quotes').optional(),
    oauth: oauthSchema.optional(),
    perClient: flag.default(false),
    hiddenTools: listOf(text, '["delete_*"]').default([]),
    concurrency: count.default(100),
    retries: z
      .int('must be a whole number')
      .min(0, 'must be 0 or more')
      .max(10, 'must be at most 10')
      .default(2),
    idleTimeout: interval.optional(),
    breaker: breakerSchema.prefault({}),
    disabled: flag.default(false),
    probe: probeSchema.optional(),
    preset: z
      .literal([...PRESET_NAMES, false], `must be false, or one of ${PRESET_NAMES.join(', ')}`)
      .optional(),
    timeout: interval.default(60),
  })
  .refine(
    (server) => (server.command === undefined) !== (server.url === undefined),
    'needs either "command" or "url"',
  );

const cacheSettingsSchema = z.strictObject({
  defaultTtl: seconds.default(60),
  maxEntries: count.default(100_000),
  maxBytes: count.default(256 * 1024 * 1024),
});

const preheatSchema = z.strictObject({
  enabled: flag.default(false),
  minHits: count.default(3),
  callsPerMinute: count.default(10),
});

const staleCheckSchema = z.strictObject({
  enabled: flag.default(false),
  share: z
    .number('must be a number')
    .positive('must be more than 0')
    .max(1, 'must be at most 1')
    .default(0.05),
});

const autoTuneSchema = z
  .strictObject({
    enabled: flag.default(false),
    minTtl: seconds.positive('must be more than 0 seconds').default(10),
    maxTtl: seconds.default(3600),
  })
  .refine(({ minTtl, maxTtl }) => minTtl <= maxTtl, 'needs a minTtl that is at most its maxTtl');

/** A change to some of the settings, which leaves the others as they are. */
export const settingsChangeSchema = z
  .strictObject({
    port: portSchema,
    defaultTtl: seconds,
    maxEntries: count,
    maxBytes: count,
    preheat: preheatSchema,
    staleCheck: staleCheckSchema,
    autoTune: autoTuneSchema,
  })
  .partial();

export const configSchema = z.object(
  {
    version: count
      .max(CONFIG_VERSION, `is from a newer Larder; this one reads version ${CONFIG_VERSION}`)
      .default(CONFIG_VERSION),
    port: portSchema.default(7411),
    cache: cacheSettingsSchema.prefault({}),
    preheat: preheatSchema.prefault({}),
    staleCheck: staleCheckSchema.prefault({}),
    autoTune: autoTuneSchema.prefault({}),
    mcpServers: z.record(serverNameSchema, serverSchema).default({}),
    rules: z.array(ruleSchema, 'must be a list of rules').default([]),
  },
  'must be a JSON object',
);

/** The settings in force, defaults filled in. */
export type Config = z.output<typeof configSchema>;
/** The settings as the person wrote them. Edits are made on this, so that nothing is added. */
export type ConfigDocument = z.input<typeof configSchema>;
export type CacheSettings = Config['cache'];
export type ServerConfig = z.output<typeof serverSchema>;
export type ServerDocument = z.input<typeof serverSchema>;
export type Probe = z.output<typeof probeSchema>;
