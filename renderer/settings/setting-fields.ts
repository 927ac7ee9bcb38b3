import { ABOUT_SHORTENING } from '../shortening/words.ts';

export interface SettingField {
  /** Its place in config.json. */
  path: string;
  label: string;
  type: 'number' | 'text' | 'lines' | 'flag' | 'choice';
  hint?: string;
  /** The value in config.json is the form's value times this, such as for bytes that are shown as MB. */
  scale?: number;
  choices?: Record<string, string>;
}

export interface SettingGroup {
  title: string;
  action: string;
  /** Most people never change these, so they are folded away under this description. */
  folded?: string;
  fields: SettingField[];
}

const MB = 1024 * 1024;
const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

export const GROUPS: SettingGroup[] = [
  {
    title: 'Shortening',
    action: 'Save shortening',
    fields: [
      { path: 'shorten.enabled', label: 'Shorten results', type: 'flag', hint: ABOUT_SHORTENING },
      {
        path: 'shorten.maxTokens',
        label: 'Cap on a result, in tokens',
        type: 'number',
        hint: 'The model reads the rest in pages. 0 is no cap.',
      },
    ],
  },
  {
    title: 'Cache and endpoint',
    action: 'Save settings',
    fields: [
      {
        path: 'cache.defaultTtl',
        label: 'Default TTL in seconds',
        type: 'number',
        hint: 'How long a read is kept when it has no TTL of its own.',
      },
      {
        path: 'port',
        label: 'Port',
        type: 'number',
        hint: 'Applies at once. Your clients then need the new address.',
      },
      {
        path: 'cache.maxEntries',
        label: 'Most entries',
        type: 'number',
        hint: 'At a limit, entries that were never hit make way first.',
      },
      {
        path: 'cache.maxBytes',
        label: 'Largest size in MB',
        type: 'number',
        scale: MB,
        hint: 'Answers and arguments, before compression.',
      },
    ],
  },
  {
    title: 'Record of calls',
    action: 'Save record',
    folded: 'How long calls and their results are kept',
    fields: [
      {
        path: 'record.enabled',
        label: 'Record calls with their results',
        type: 'flag',
        hint: 'The Activity screen switches single servers, and erases what has been recorded.',
      },
      { path: 'record.maxAge', label: 'Days that a call is kept', type: 'number', scale: 86_400 },
      {
        path: 'record.maxBytes',
        label: 'Largest record in MB',
        type: 'number',
        scale: MB,
        hint: 'The oldest calls make way.',
      },
    ],
  },
  {
    title: 'Stored values',
    action: 'Save store',
    folded: 'Their lifetime and limits',
    fields: [
      {
        path: 'store.defaultTtl',
        label: 'Usual lifetime in seconds',
        type: 'number',
        hint: 'For a value that is stored without a ttl.',
      },
      {
        path: 'store.whenFull',
        label: 'When the store is full',
        type: 'choice',
        choices: { evict: 'Evict the least used values', refuse: 'Refuse new values' },
      },
      {
        path: 'store.maxEntries',
        label: 'Most values',
        type: 'number',
        hint: 'Proxied entries never take their room.',
      },
      { path: 'store.maxBytes', label: 'Largest stored size in MB', type: 'number', scale: MB },
    ],
  },
  {
    title: 'Cached files',
    action: 'Save file limits',
    folded: 'How many, and how much text',
    fields: [
      {
        path: 'files.maxFiles',
        label: 'Most files',
        type: 'number',
        hint: 'Those read longest ago make way.',
      },
      {
        path: 'files.maxBytes',
        label: 'Most text in MB',
        type: 'number',
        scale: MB,
        hint: 'With the earlier versions that diffs are made from.',
      },
    ],
  },
  {
    title: 'Automation',
    action: 'Save automation',
    folded: 'Prefetching, preheating, stale checks and tuned TTLs',
    fields: [
      {
        path: 'prefetch.enabled',
        label: 'Prefetch likely reads',
        type: 'flag',
        hint: 'The Prefetch tab of Operations shows what has been learned.',
      },
      {
        path: 'prefetch.minLatencyMs',
        label: 'Least latency worth prefetching, in ms',
        type: 'number',
      },
      { path: 'prefetch.callsPerMinute', label: 'Most prefetches a minute', type: 'number' },
      {
        path: 'preheat.enabled',
        label: 'Preheat hot entries',
        type: 'flag',
        hint: 'Fetches an entry again shortly before it expires.',
      },
      { path: 'preheat.minHits', label: 'Hits that make an entry hot', type: 'number' },
      { path: 'preheat.callsPerMinute', label: 'Most preheating calls a minute', type: 'number' },
      {
        path: 'staleCheck.enabled',
        label: 'Check hits for staleness',
        type: 'flag',
        hint: 'Each checked hit costs one call to its server. The Advice tab of Operations shows the result.',
      },
      { path: 'staleCheck.share', label: 'Hits to check, in percent', type: 'number', scale: 0.01 },
      {
        path: 'autoTune.enabled',
        label: 'Tune TTLs automatically',
        type: 'flag',
        hint: 'Saves each change as a rule, and lists it on the Advice tab. A TTL outside these bounds is left alone.',
      },
      { path: 'autoTune.minTtl', label: 'Shortest TTL in seconds', type: 'number' },
      { path: 'autoTune.maxTtl', label: 'Longest TTL in seconds', type: 'number' },
    ],
  },
  {
    title: 'Secrets and limits',
    action: 'Save security',
    folded: 'Encryption, redaction, hosts and rates',
    fields: [
      {
        path: 'security.encryptAll',
        label: 'Encrypt every entry',
        type: 'flag',
        hint: 'Also every recorded call. Sensitive ones always are. Searching is then slower.',
      },
      {
        path: 'security.redact',
        label: 'Redact secrets from results',
        type: 'flag',
        hint: 'Clients get [redacted] in their place.',
      },
      {
        path: 'security.sensitivePatterns',
        label: 'More sensitive patterns',
        type: 'lines',
        hint: 'One regular expression on each line. Passwords, keys, tokens and card numbers are built in.',
      },
      {
        path: 'security.allowedHosts',
        label: 'Allowed host names',
        type: 'lines',
        hint: 'One on each line, for a Larder that other computers call.',
      },
      {
        path: 'security.callsPerSecond',
        label: 'Most calls a second for each token',
        type: 'number',
      },
      { path: 'security.idleSession', label: 'Seconds until an idle session ends', type: 'number' },
    ],
  },
  {
    title: 'Team',
    action: 'Save team',
    folded: 'Sharing entries through Redis',
    fields: [
      {
        path: 'redis.url',
        label: 'Redis or Valkey URL',
        type: 'text',
        hint: 'Servers that are marked as shared keep their entries there too.',
      },
      {
        path: 'redis.teamKey',
        label: 'Team key',
        type: 'text',
        hint: 'The same passphrase for everyone. Without it, nothing sensitive goes to Redis.',
      },
      {
        path: 'redis.strict',
        label: 'Wait for a lost teammate without limit',
        type: 'flag',
        hint: 'While a Larder is cut off from Redis, the others cache nothing shared. Otherwise they wait 35 s.',
      },
    ],
  },
  {
    title: 'Memory',
    action: 'Save memory',
    folded: 'Its limit, and the sweep',
    fields: [
      {
        path: 'cache.checkInterval',
        label: 'Seconds between sweeps',
        type: 'number',
        hint: 'A sweep frees the space of expired and invalidated entries.',
      },
      {
        path: 'memory.limit',
        label: 'Memory limit in MB',
        type: 'number',
        scale: MB,
        hint: 'As Larder nears it, fewer entries are kept in memory.',
      },
    ],
  },
  {
    title: 'Monitoring',
    action: 'Save monitoring',
    folded: 'Notifications, logs and OpenTelemetry',
    fields: [
      {
        path: 'alerts.notify',
        label: 'Notify me of alerts',
        type: 'flag',
        hint: 'On the desktop, or in the terminal of larder serve.',
      },
      { path: 'statistics.slowCall', label: 'Seconds that make a call slow', type: 'number' },
      {
        path: 'statistics.interval',
        label: 'Seconds between checks',
        type: 'number',
        hint: 'Each saves the figures and looks at the alert rules.',
      },
      { path: 'statistics.currency', label: 'Currency of prices', type: 'text' },
      {
        path: 'log.level',
        label: 'Log level',
        type: 'choice',
        choices: Object.fromEntries(LEVELS.map((level) => [level, level])),
        hint: 'The logs are in Larder’s home, under logs.',
      },
      {
        path: 'otlp.endpoint',
        label: 'OpenTelemetry collector',
        type: 'text',
        hint: 'The URL for OTLP over HTTP. Without one, nothing is sent.',
      },
    ],
  },
];
