import { messageOf } from '../runtime/errors.ts';
import { configSchema } from './schema.ts';
import type { Section } from './sections.ts';
import { validate } from './validate.ts';

/** A setting that an environment variable overrides, whatever config.json says. */
export interface Override {
  variable: string;
  /** Such as `cache.maxEntries`. */
  setting: string;
  value: unknown;
}

const BYTES_IN: Record<string, number> = { k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 };

const number = (text: string) => (/^\d+(\.\d+)?$/.test(text) ? Number(text) : text);
const milliseconds = (text: string) => (/^\d+$/.test(text) ? Number(text) / 1000 : text);

function bytes(text: string): unknown {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([kmg])i?b?$/i.exec(text) ?? [];
  return amount ? Math.round(Number(amount) * (BYTES_IN[unit.toLowerCase()] ?? 1)) : number(text);
}

/** Where a variable sets two sections, the last is the one that it set in the cache that it comes from. */
const VARIABLES: [name: string, Section[], key: string, read: (text: string) => unknown][] = [
  ['MAX_ENTRIES', ['cache', 'store'], 'maxEntries', number],
  ['MAX_MEMORY', ['cache', 'store'], 'maxBytes', bytes],
  ['DEFAULT_TTL', ['cache', 'store'], 'defaultTtl', number],
  ['CHECK_INTERVAL', ['cache'], 'checkInterval', milliseconds],
  ['STATS_INTERVAL', ['statistics'], 'interval', milliseconds],
  ['LOG_LEVEL', ['log'], 'level', (text) => text.toLowerCase().replace(/^warning$/, 'warn')],
  ['OTEL_EXPORTER_OTLP_ENDPOINT', ['otlp'], 'endpoint', (text) => text],
  ['MAX_CONTENT_SIZE', ['files'], 'maxReadBytes', bytes],
  ['MAX_CACHE_ENTRIES', ['files'], 'maxFiles', number],
  [
    'TOOL_MAX_RESPONSE_TOKENS',
    ['files'],
    'maxResponseTokens',
    (text) => (text === '0' ? undefined : number(text)),
  ],
  [
    'EMBEDDING_MODEL',
    ['embeddings'],
    'source',
    (text) =>
      /^[\w.-]+\/[\w.-]+$/.test(text) ? `https://huggingface.co/${text}/resolve/main` : text,
  ],
];

/** Many people have these set for other programs, so they count only once the endpoint provider is chosen. */
const OF_ENDPOINT = {
  url: 'OPENAI_BASE_URL',
  model: 'OPENAI_EMBEDDING_MODEL',
  apiKey: 'OPENAI_API_KEY',
};

/** The value of a variable. Its name with the prefix `LARDER_` wins over the plain one. */
export function findVariable(environment: NodeJS.ProcessEnv, name: string) {
  const variable = [`LARDER_${name}`, name].find((own) => environment[own]?.trim());
  return variable ? { variable, text: environment[variable]?.trim() ?? '' } : undefined;
}

/** The name of semantic-cache-mcp's switch for the endpoint provider, if it is set and on. */
export function endpointSwitchIn(environment: NodeJS.ProcessEnv): string | undefined {
  const given = findVariable(environment, 'OPENAI_EMBEDDINGS_ENABLED');
  return given && /^(1|true|yes|on)$/i.test(given.text) ? given.variable : undefined;
}

/** The settings that these variables give. A bad value is left out, and named in `faults`. */
export function readVariables(environment: NodeJS.ProcessEnv) {
  const general: Override[] = [];
  const ofEndpoint: Override[] = [];
  const faults: string[] = [];
  for (const [name, sections, key, read] of VARIABLES) {
    const given = findVariable(environment, name);
    if (!given) continue;
    const { variable, text } = given;
    const value = read(text);
    for (const section of sections) {
      const fault = faultOf(variable, section, key, value);
      if (fault === undefined) general.push({ variable, setting: `${section}.${key}`, value });
      else faults.push(`${variable}=${JSON.stringify(text)} is not used for ${section}: ${fault}`);
    }
  }
  for (const [key, name] of Object.entries(OF_ENDPOINT)) {
    const given = findVariable(environment, name);
    if (!given) continue;
    const { variable, text } = given;
    // Overrides are shown to the user, so this one holds a placeholder for the API key rather than the key itself.
    const value = key === 'apiKey' ? `\${${variable}}` : text;
    if (faultOf(variable, 'embeddings', key, value) === undefined)
      ofEndpoint.push({ variable, setting: `embeddings.${key}`, value });
  }
  return { general, ofEndpoint, faults };
}

/** One setting for each variable: the one that it stood for in the cache that it comes from. */
export function oneForEachVariable(overrides: Override[]): Override[] {
  return [...new Map(overrides.map((own) => [own.variable, own])).values()];
}

/** Why the setting cannot take this value, if it cannot. */
function faultOf(
  variable: string,
  section: Section,
  key: string,
  value: unknown,
): string | undefined {
  try {
    validate(configSchema, { [section]: { [key]: value } }, variable);
    return undefined;
  } catch (error) {
    return variable.endsWith('_INTERVAL')
      ? 'it must be from 10 to 86400000 milliseconds'
      : messageOf(error);
  }
}
