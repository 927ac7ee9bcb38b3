import { z } from 'zod';

export const CONFIG_VERSION = 1;

const YEAR_SECONDS = 365 * 24 * 3600;

const seconds = z
  .number('must be a number of seconds')
  .min(0, 'must be 0 or more seconds')
  .max(YEAR_SECONDS, `must be at most a year (${YEAR_SECONDS} seconds)`);

const text = z.string('must be text in quotes').min(1, 'must not be empty');

/** Clients' config files often hold a bare number or boolean where text is meant. */
const word = z
  .union([z.string(), z.number(), z.boolean()], 'must be text in quotes')
  .transform(String);

const count = z.int('must be a whole number').min(1, 'must be 1 or more');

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

/** Loose, because entries are pasted from clients that add keys of their own. */
export const serverSchema = z
  .looseObject({
    command: text.optional(),
    args: z.array(word, 'must be a list, such as ["-y", "some-server"]').default([]),
    env: z.record(z.string(), word).default({}),
    cwd: text.optional(),
    url: text.optional(),
    headers: z.record(z.string(), word).default({}),
    disabled: z.boolean('must be true or false').default(false),
    timeout: seconds
      .positive('must be more than 0 seconds')
      .max(86_400, 'must be at most a day (86400 seconds)')
      .default(60),
  })
  .refine(
    (server) => (server.command === undefined) !== (server.url === undefined),
    'needs either "command" or "url"',
  );

/** What a rule sets, apart from which calls it matches. */
export const ruleFieldsSchema = z.strictObject({
  kind: z.enum(['read', 'write', 'pass'], 'must be "read", "write" or "pass"').optional(),
  ttl: seconds.optional(),
});

/** Strict, because a misspelt `tool` would make a rule match every tool, writes included. */
export const ruleSchema = z.strictObject({
  server: text.optional(),
  tool: text.optional(),
  when: z.record(z.string(), z.json(), 'must map argument names to values').optional(),
  ...ruleFieldsSchema.shape,
});

const cacheSettingsSchema = z.strictObject({
  defaultTtl: seconds.default(60),
  maxEntries: count.default(100_000),
  maxBytes: count.default(256 * 1024 * 1024),
});

/** A change to some of the settings, which leaves the others as they are. */
export const settingsChangeSchema = z
  .strictObject({ port: portSchema, defaultTtl: seconds, maxEntries: count, maxBytes: count })
  .partial();

export const configSchema = z.object(
  {
    version: count
      .max(CONFIG_VERSION, `is from a newer Larder; this one reads version ${CONFIG_VERSION}`)
      .default(CONFIG_VERSION),
    port: portSchema.default(7411),
    cache: cacheSettingsSchema.prefault({}),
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
export type Rule = z.output<typeof ruleSchema>;
export type RuleFields = z.output<typeof ruleFieldsSchema>;
export type Kind = NonNullable<Rule['kind']>;
