import { z } from 'zod';
import { flag } from './values.ts';

/** 0 is no cap. */
const maxTokens = z.int('must be a whole number').min(0, 'must be 0 or more');

export const shortenSection = z.strictObject({
  enabled: flag.default(false),
  maxTokens: maxTokens.default(20_000),
});

/** On a server, a token or a rule. `true` stands for `{"enabled": true}`. */
export const shortenOverride = z.union(
  [flag, z.strictObject({ enabled: flag.optional(), maxTokens: maxTokens.optional() })],
  'must be true, false or an object such as {"enabled": true, "maxTokens": 10000}',
);

export type ShortenOverride = z.output<typeof shortenOverride>;
type Overrides = Partial<Record<'rule' | 'server' | 'token', ShortenOverride>>;

/**
 * The cap in tokens (0 for none) if results are to be shortened, and otherwise undefined. The narrowest setting wins,
 * except that a token's `false` always does: its client may be a program that needs whole results.
 */
export function shortenCap(
  general: z.output<typeof shortenSection>,
  overrides: Overrides,
): number | undefined {
  const [rule, server, token] = [overrides.rule, overrides.server, overrides.token].map((own) =>
    typeof own === 'boolean' ? { enabled: own } : own,
  );
  const isOn =
    token?.enabled !== false &&
    (rule?.enabled ?? server?.enabled ?? token?.enabled ?? general.enabled);
  return isOn
    ? (rule?.maxTokens ?? token?.maxTokens ?? server?.maxTokens ?? general.maxTokens)
    : undefined;
}
