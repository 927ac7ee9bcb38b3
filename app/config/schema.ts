import { z } from 'zod';
import { clientNameSchema, clientSchema } from './client.ts';
import { PRESETS } from './presets/presets.ts';
import { ruleSchema } from './rule.ts';
import { SECTIONS } from './sections.ts';
import { shortenOverride } from './shorten.ts';
import { count, flag, interval, listOf, seconds, text, word } from './values.ts';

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

const breakerSchema = z.strictObject({
  failures: count.default(5),
  cooldown: interval.default(30),
});

/** For an authorization server that does not let clients register themselves. */
const oauthSchema = z.looseObject({
  clientId: text.optional(),
  clientSecret: text.optional(),
  clientMetadataUrl: text
    .regex(/^https:\/\/[^/@#\s]+\/[^#\s]+$/, 'must be an https URL with a path')
    .optional(),
  scope: text.optional(),
  callbackPort: portSchema.optional(),
  redirectUri: text.optional(),
  allowIssuerMismatch: flag.optional(),
  allowMissingPkce: flag.optional(),
});

/** Loose, because entries are pasted from clients that add keys of their own. */
export const serverSchema = z
  .looseObject({
    command: text.optional(),
    args: listOf(word, '["-y", "some-server"]').default([]),
    env: z.record(z.string(), word).default({}),
    envFile: text.optional(),
    cwd: text.optional(),
    clientEnv: z.literal([true, false, 'override'], 'must be true, false or "override"').optional(),
    url: text.optional(),
    headers: z.record(z.string(), word).default({}),
    type: z.string('must be text in quotes').optional(),
    oauth: oauthSchema.optional(),
    perClient: flag.optional(),
    startWithSession: flag.default(false),
    hiddenTools: listOf(text, '["delete_*"]').default([]),
    allowedTools: listOf(text, '["get_*"]').optional(),
    concurrency: count.default(100),
    retries: z
      .int('must be a whole number')
      .min(0, 'must be 0 or more')
      .max(10, 'must be at most 10')
      .default(2),
    idleTimeout: interval.optional(),
    breaker: breakerSchema.prefault({}),
    shared: flag.default(false),
    prefetch: flag.optional(),
    shorten: shortenOverride.optional(),
    record: flag.optional(),
    holdChanges: flag.default(false),
    rate: z
      .strictObject(
        { calls: count, per: interval.default(60) },
        'must be an object such as {"calls": 100, "per": 60}',
      )
      .optional(),
    disabled: flag.default(false),
    probe: probeSchema.optional(),
    preset: z
      .literal([...PRESET_NAMES, false], `must be false, or one of ${PRESET_NAMES.join(', ')}`)
      .optional(),
    timeout: interval.default(60),
    startTimeout: interval.default(60),
  })
  .refine(
    (server) => (server.command === undefined) !== (server.url === undefined),
    'needs either "command" or "url"',
  )
  .meta({ oneOf: [{ required: ['command'] }, { required: ['url'] }] });

export const configSchema = z.object(
  {
    version: count
      .max(CONFIG_VERSION, `is from a newer Larder; this one reads version ${CONFIG_VERSION}`)
      .default(CONFIG_VERSION),
    port: portSchema.default(7411),
    ...SECTIONS,
    mcpServers: z.record(serverNameSchema, serverSchema).default({}),
    clients: z.record(clientNameSchema, clientSchema).default({}),
    rules: z.array(ruleSchema, 'must be a list of rules').default([]),
  },
  'must be a JSON object',
);

/** The settings in force, defaults filled in. */
export type Config = z.output<typeof configSchema>;
/** The settings as the user wrote them. Edits are made on this form, so that defaults are not written to the file. */
export type ConfigDocument = z.input<typeof configSchema>;
export type CacheSettings = Config['cache'];
export type ServerConfig = z.output<typeof serverSchema>;
export type ServerDocument = z.input<typeof serverSchema>;
export type Probe = z.output<typeof probeSchema>;
