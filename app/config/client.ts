import { z } from 'zod';
import { shortenOverride } from './shorten.ts';
import { flag, listOf, oneOf, pattern, rate, text } from './values.ts';

const STORE_OPERATIONS = ['get', 'set', 'delete', 'clear'] as const;

/** A client's name is also used in the name of its token file. */
export const clientNameSchema = z
  .string('must be text')
  .regex(
    /^[a-z\d][\w.-]{0,63}$/i,
    'must be up to 64 letters, digits, dots, dashes and underscores',
  );

/** What a token may do. A list that is absent allows everything. */
export const clientLimitsSchema = z.strictObject({
  servers: listOf(text, '["wiki", "@store"]').optional(),
  tools: listOf(text, '["get_*"]').optional(),
  allowedOperations: listOf(oneOf(STORE_OPERATIONS), '["get"]').optional(),
  restrictedKeys: listOf(z.string('must be text'), '["admin_*"]').optional(),
  restrictedPatterns: listOf(pattern, '["^admin:"]').optional(),
  readOnly: flag.optional(),
  private: flag.optional(),
  callsPerSecond: rate.optional(),
  shorten: shortenOverride.optional(),
});

/** What any client may do in the store, whatever its token. */
export const accessControlSchema = clientLimitsSchema.pick({
  allowedOperations: true,
  restrictedKeys: true,
  restrictedPatterns: true,
});

export const clientSchema = clientLimitsSchema.extend({
  tokenHash: z
    .string('must be the SHA-256 of the token, in hex')
    .regex(/^[\da-f]{64}$/, 'must be the SHA-256 of the token, in hex'),
});

/** Why these restrictions may not do what was meant, if so. Keys can begin with `!`, so it cannot mean "all but". */
export function doubtAboutKeys({ restrictedKeys = [] }: AccessControl = {}): string | undefined {
  const key = restrictedKeys.find((own) => own.startsWith('!'));
  return (
    key &&
    `"restrictedKeys" takes no exceptions, so ${JSON.stringify(key)} restricts only keys that begin with "!". If that is meant, put a backslash before it`
  );
}

export type ClientLimits = z.output<typeof clientLimitsSchema>;
export type StoreOperation = (typeof STORE_OPERATIONS)[number];
export type AccessControl = z.output<typeof accessControlSchema>;
