import { isAbsolute } from 'node:path';
import { z } from 'zod';
import { expandTilde } from '../home/folder.ts';
import { isObject } from '../text/json.ts';
import { alertRulesSchema } from './alert-rule.ts';
import {
  count,
  flag,
  hostName,
  interval,
  lifetime,
  listOf,
  oneOf,
  pattern,
  rate,
  seconds,
  share,
  text,
  word,
} from './values.ts';
import { accessControlSchema } from './client.ts';
import { shortenSection } from './shorten.ts';

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;

const webAddress = z.url({ protocol: /^https?$/, error: 'must be an http or https URL' });
const period = interval.min(0.01, 'must be at least 0.01 seconds');

const cache = z.strictObject({
  defaultTtl: seconds.default(60),
  maxEntries: count.default(100_000),
  maxBytes: count.default(256 * 1024 * 1024),
  checkInterval: period.default(2),
});

const sensitivePatterns = listOf(pattern, '["EMP-[0-9]{6}"]')
  .max(50, 'must hold at most 50')
  .default([]);

const store = z.strictObject({
  enabled: flag.default(true),
  listAll: flag.default(false),
  defaultTtl: lifetime.default(3600),
  maxEntries: count.default(100_000),
  maxBytes: count.default(256 * 1024 * 1024),
  whenFull: oneOf(['evict', 'refuse']).default('evict'),
  encryptAll: flag.default(false),
  sensitivePatterns,
  accessControl: accessControlSchema.optional(),
  batchErrors: oneOf(['text', 'object']).default('text'),
  record: flag.optional(),
});

const admin = z.strictObject({ enabled: flag.default(false), listAll: flag.default(false) });

const formatter = z.strictObject({
  files: text,
  command: text,
  args: listOf(word, '["--stdin-filepath", "{path}"]').default([]),
});

const files = z.strictObject({
  enabled: flag.default(true),
  roots: listOf(
    text.refine(
      (path) => isAbsolute(expandTilde(path)),
      'must be an absolute path, or start with ~',
    ),
    '["~/work"]',
  ).default([]),
  maxFiles: count.default(5000),
  maxBytes: count.default(128 * 1024 * 1024),
  maxReadBytes: count.default(100_000),
  maxResponseTokens: count.min(100, 'must be 100 or more').optional(),
  formatters: z.array(formatter, 'must be a list of formatters').default([]),
  record: flag.optional(),
});

/** A fixed revision. The digests of its files are in `builtin/files/search/model-source.ts`. */
export const DEFAULT_MODEL_SOURCE =
  'https://huggingface.co/Xenova/all-MiniLM-L6-v2/resolve/751bff37182d3f1213fa05d7196b954e230abad9';

const embeddings = z.strictObject({
  provider: oneOf(['none', 'endpoint', 'local']).default('none'),
  url: webAddress.default('http://127.0.0.1:11434/v1'),
  model: text.default('nomic-embed-text'),
  apiKey: text.optional(),
  source: webAddress.default(DEFAULT_MODEL_SOURCE),
});

const preheat = z.strictObject({
  enabled: flag.default(false),
  minHits: count.default(3),
  callsPerMinute: count.default(10),
});

const prefetch = z.strictObject({
  enabled: flag.default(false),
  minLatencyMs: z
    .number('must be a number of milliseconds')
    .min(0, 'must be 0 or more')
    .default(100),
  callsPerMinute: count.default(60),
});

const staleCheck = z.strictObject({ enabled: flag.default(false), share: share.default(0.05) });

const autoTune = z
  .strictObject({
    enabled: flag.default(false),
    minTtl: seconds.positive('must be more than 0 seconds').default(10),
    maxTtl: seconds.default(3600),
  })
  .refine(({ minTtl, maxTtl }) => minTtl <= maxTtl, 'needs a minTtl that is at most its maxTtl');

const statistics = z.strictObject({
  interval: period.default(2),
  slowCall: interval.default(1),
  currency: text
    .regex(/^[A-Z]{3}$/, 'must be a code of three capitals, such as "EUR"')
    .default('USD'),
});

const record = z.strictObject({
  enabled: flag.default(true),
  maxAge: seconds.positive('must be more than 0 seconds').default(7 * 86_400),
  maxBytes: count.default(256 * 1024 * 1024),
});

const memory = z
  .strictObject({
    limit: count.default(1024 * 1024 * 1024),
    low: share.default(0.5),
    medium: share.default(0.7),
    high: share.default(0.85),
    critical: share.default(0.95),
  })
  .refine(
    ({ low, medium, high, critical }) => low < medium && medium < high && high < critical,
    'needs thresholds that rise: low, medium, high, critical',
  );

const alerts = z.strictObject({ notify: flag.default(true), rules: alertRulesSchema });

const security = z.strictObject({
  allowedHosts: listOf(hostName, '["larder.example.com"]').default([]),
  sensitivePatterns,
  encryptAll: flag.default(false),
  redact: flag.default(false),
  callsPerSecond: rate.default(5000),
  idleSession: interval.default(3600),
});

const redis = z.strictObject({
  url: text.regex(/^(rediss?:\/\/|\$\{)/, 'must start with redis:// or rediss://').optional(),
  prefix: text.default('larder'),
  teamKey: text.optional(),
  strict: flag.default(false),
});

const log = z.strictObject({ level: oneOf(LOG_LEVELS).default('info') });

const otlp = z.strictObject({
  endpoint: webAddress.optional(),
  headers: z.record(z.string(), word).default({}),
  interval: period.default(60),
});

/** The groups of settings in config.json. */
export const SECTIONS = {
  cache: cache.prefault({}),
  shorten: shortenSection.prefault({}),
  store: store.prefault({}),
  admin: admin.prefault({}),
  files: files.prefault({}),
  embeddings: embeddings.prefault({}),
  prefetch: prefetch.prefault({}),
  preheat: preheat.prefault({}),
  staleCheck: staleCheck.prefault({}),
  autoTune: autoTune.prefault({}),
  statistics: statistics.prefault({}),
  record: record.prefault({}),
  memory: memory.prefault({}),
  alerts: alerts.prefault({}),
  security: security.prefault({}),
  redis: redis.prefault({}),
  log: log.prefault({}),
  otlp: otlp.prefault({}),
};

export type Section = keyof typeof SECTIONS;
export const SECTION_NAMES = Object.keys(SECTIONS) as Section[];

/** Some keys of some sections. */
export type SectionChanges = Partial<Record<Section, Record<string, unknown>>>;

/** The value of a setting such as `store.maxEntries`, or of a top-level key. */
export function settingIn(settings: object, setting: string): unknown {
  return setting
    .split('.')
    .reduce<unknown>((inner, key) => (isObject(inner) ? inner[key] : undefined), settings);
}

/** A copy of `settings` with this value for a setting such as `store.maxEntries`, or for a top-level key. */
export function withSetting<Settings extends object>(
  settings: Settings,
  setting: string,
  value: unknown,
): Settings {
  const [first = '', key] = setting.split('.');
  const section = settingIn(settings, first);
  return {
    ...settings,
    [first]: key === undefined ? value : { ...(isObject(section) && section), [key]: value },
  };
}

/** Sets these keys and leaves the others. Null returns a key to its default. */
export function changeSections(
  document: Partial<Record<Section, object>>,
  changes: SectionChanges,
): void {
  for (const name of SECTION_NAMES) {
    const given = Object.entries(changes[name] ?? {}).filter(([, value]) => value !== undefined);
    if (given.length === 0) continue;
    const merged = Object.entries({ ...document[name], ...Object.fromEntries(given) });
    document[name] = Object.fromEntries(merged.filter(([, value]) => value !== null));
  }
}
