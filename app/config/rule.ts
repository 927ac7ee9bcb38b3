import { z } from 'zod';
import { shortenOverride } from './shorten.ts';
import { count, flag, listOf, seconds, text } from './values.ts';

const DIALECTS = [
  'postgresql',
  'mysql',
  'sqlite',
  'mssql',
  'oracle',
  'bigquery',
  'snowflake',
  'redshift',
  'duckdb',
  'clickhouse',
  'databricks',
] as const;

/** A stray brace would produce a tag that never equals another rule's tag, and so would invalidate nothing. */
const template = text.regex(
  /^[^{}]*(\{[^{}\s]+\}[^{}]*)*$/,
  'must use braces only around the name of an argument, as in "task:{id}"',
);

const costSchema = z.strictObject({
  tool: text.optional(),
  arguments: z
    .record(z.string(), z.json(), 'must be an object')
    .refine((value) => JSON.stringify(value).includes('{sql}'), 'must hold {sql} somewhere'),
  field: text,
  max: z.number('must be a number').min(0, 'must be 0 or more'),
});

const guardsSchema = z.strictObject({
  readOnly: flag.optional(),
  schemas: listOf(text, '["public"]').optional(),
  tables: listOf(text, '["orders"]').optional(),
  limit: count.optional(),
  cost: costSchema.optional(),
});

/** What a rule sets, apart from which calls it matches. */
export const ruleFieldsSchema = z.strictObject({
  kind: z.enum(['read', 'write', 'pass'], 'must be "read", "write" or "pass"').optional(),
  ttl: seconds.optional(),
  showAge: flag.optional(),
  minDuration: seconds.optional(),
  price: z.number('must be a number').min(0, 'must be 0 or more').optional(),
  prefetch: flag.optional(),
  maxTokens: count.min(100, 'must be 100 or more').optional(),
  compact: z
    .literal([true, false, 'json', 'toon'], 'must be true, false, "json" or "toon"')
    .optional(),
  shorten: shortenOverride.optional(),
  redact: flag.optional(),
  errorTtl: seconds.optional(),
  staleWhileRevalidate: seconds.optional(),
  staleIfError: seconds.optional(),
  tags: listOf(template, '["task:{id}"]').optional(),
  invalidates: listOf(template, '["task:{id}"]').optional(),
  files: listOf(template, '["{path}"]').optional(),
  ignoreArgs: listOf(text, '["requestId"]').optional(),
  sql: text.optional(),
  dialect: z.enum(DIALECTS, `must be one of ${DIALECTS.join(', ')}`).optional(),
  functions: listOf(text, '["st_area"]').optional(),
  cacheClock: flag.optional(),
  byTable: flag.optional(),
  guards: guardsSchema.optional(),
});

/** Strict, because a misspelt `tool` would make a rule match every tool, writes included. */
export const ruleSchema = z.strictObject({
  server: text.optional(),
  tool: text.optional(),
  when: z.record(z.string(), z.json(), 'must map argument names to values').optional(),
  ...ruleFieldsSchema.shape,
});

export type Rule = z.output<typeof ruleSchema>;
export type RuleFields = z.output<typeof ruleFieldsSchema>;
export type Kind = NonNullable<Rule['kind']>;
export type Dialect = (typeof DIALECTS)[number];
export type Guards = z.output<typeof guardsSchema>;
export type CostGuard = z.output<typeof costSchema>;
