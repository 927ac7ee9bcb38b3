import { resolve } from 'node:path';
import { expandTilde } from '../home/folder.ts';
import { messageOf } from '../runtime/errors.ts';
import { holdsSettings } from './recognize.ts';
import { configSchema, type Config } from './schema.ts';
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

/**
 * Settings from environment variables. A bad value is reported in `faults` and ignored, as the
 * variable may be meant for another program.
 */
export class Overrides {
  /** The overrides in force, as of the last `applyTo`. */
  list: Override[] = [];
  readonly faults: string[] = [];
  /** The settings file, if a variable names it. */
  readonly path: string | undefined;
  readonly #general: Override[] = [];
  readonly #ofEndpoint: Override[] = [];

  constructor(environment: NodeJS.ProcessEnv) {
    const find = (name: string) => {
      const variable = [`LARDER_${name}`, name].find((own) => environment[own]?.trim());
      return variable ? { variable, text: environment[variable]?.trim() ?? '' } : undefined;
    };
    const file = find('CONFIG_PATH');
    const path = file && resolve(expandTilde(file.text));
    if (path && (file.variable !== 'CONFIG_PATH' || holdsSettings(path))) {
      this.path = path;
      this.#general.push({ variable: file.variable, setting: 'configPath', value: path });
    } else if (path) {
      this.faults.push(
        `CONFIG_PATH=${JSON.stringify(file.text)} is not used, as it names no file with Larder's or mcp-cache's keys. To use it all the same, set LARDER_CONFIG_PATH`,
      );
    }

    for (const [name, sections, key, read] of VARIABLES) {
      const given = find(name);
      if (!given) continue;
      const { variable, text } = given;
      const value = read(text);
      for (const section of sections) {
        const fault = faultOf(variable, section, key, value);
        if (fault === undefined)
          this.#general.push({ variable, setting: `${section}.${key}`, value });
        else
          this.faults.push(
            `${variable}=${JSON.stringify(text)} is not used for ${section}: ${fault}`,
          );
      }
    }
    for (const [key, name] of Object.entries(OF_ENDPOINT)) {
      const given = find(name);
      if (!given) continue;
      const { variable, text } = given;
      // `list` is shown to the user, so it holds a placeholder for the API key rather than the key itself.
      const value = key === 'apiKey' ? `\${${variable}}` : text;
      if (faultOf(variable, 'embeddings', key, value) === undefined)
        this.#ofEndpoint.push({ variable, setting: `embeddings.${key}`, value });
    }
  }

  /**
   * Returns `config` with the overrides applied. `written` is the `embeddings` section of config.json, whose keys win
   * over the OPENAI_* variables. If it names a URL that is neither OpenAI's nor OPENAI_BASE_URL, all of those variables
   * are ignored, so that the environment's API key is not sent there.
   */
  applyTo(config: Config, written: object = {}): Config {
    const ofEndpoint = config.embeddings.provider === 'endpoint' ? this.#ofEndpoint : [];
    const named = ofEndpoint.find(({ setting }) => setting === 'embeddings.url')?.value;
    const isOther =
      'url' in written &&
      written.url !== named &&
      !config.embeddings.url.startsWith('https://api.openai.com/');
    const isOpen = ({ setting }: Override) =>
      !isOther && !(setting.replace('embeddings.', '') in written);
    this.list = [...this.#general, ...ofEndpoint.filter(isOpen)];
    return this.list.reduce((result, { setting, value }) => {
      const [section, key] = setting.split('.') as [Section, string?];
      return key ? { ...result, [section]: { ...result[section], [key]: value } } : result;
    }, config);
  }

  /** The variable that overrides a setting such as `store.maxEntries`, if one does. */
  variableOf(setting: string): string | undefined {
    return this.list.find((own) => own.setting === setting)?.variable;
  }

  describe(): string[] {
    return this.list.map(
      ({ variable, setting, value }) =>
        `${variable} sets ${setting} to ${JSON.stringify(value) ?? 'no limit'}`,
    );
  }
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
