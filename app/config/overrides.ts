import { resolve } from 'node:path';
import { expandTilde } from '../home/folder.ts';
import { holdsSettings } from './recognize.ts';
import type { Config } from './schema.ts';
import { withSetting } from './sections.ts';
import { endpointSwitchIn, findVariable, readVariables, type Override } from './variables.ts';

/**
 * Settings from environment variables. A bad value is reported and ignored, as the
 * variable may be meant for another program.
 */
export class Overrides {
  /** The overrides in force, as of the last `applyTo`. */
  list: Override[] = [];
  /** The settings file, if a variable names it. */
  readonly path: string | undefined;
  readonly #faults: string[];
  readonly #general: Override[];
  readonly #ofEndpoint: Override[];
  /** Whether OPENAI_EMBEDDINGS_ENABLED is on without the prefix, and so may be meant for semantic-cache-mcp alone. */
  readonly #hasPlainSwitch: boolean;

  /** `folder` is where a relative CONFIG_PATH starts. */
  constructor(environment: NodeJS.ProcessEnv, folder = '.') {
    const { general, ofEndpoint, faults } = readVariables(environment);
    [this.#general, this.#ofEndpoint, this.#faults] = [general, ofEndpoint, faults];
    const file = findVariable(environment, 'CONFIG_PATH');
    const path = file && resolve(folder, expandTilde(file.text));
    if (path && (file.variable !== 'CONFIG_PATH' || holdsSettings(path))) {
      this.path = path;
      general.unshift({ variable: file.variable, setting: 'configPath', value: path });
    } else if (path) {
      faults.unshift(
        `CONFIG_PATH=${JSON.stringify(file.text)} is not used, as it names no file with Larder's or mcp-cache's keys. To use it all the same, set LARDER_CONFIG_PATH`,
      );
    }
    const variable = endpointSwitchIn(environment);
    this.#hasPlainSwitch = variable?.startsWith('LARDER_') === false;
    if (variable?.startsWith('LARDER_'))
      general.push({ variable, setting: 'embeddings.provider', value: 'endpoint' });
  }

  /** The variables that are set and have no effect under these settings, each with the cause. */
  faultsUnder({ embeddings }: Config): string[] {
    return this.#hasPlainSwitch && embeddings.provider !== 'endpoint'
      ? [
          ...this.#faults,
          'OPENAI_EMBEDDINGS_ENABLED is not used, as it would send the text of files to an endpoint. To do so, set "embeddings": {"provider": "endpoint"} in config.json',
        ]
      : this.#faults;
  }

  /**
   * Returns `config` with the overrides applied. `written` is the `embeddings` section of config.json, whose keys win
   * over the OPENAI_* variables. If it names a URL that is neither OpenAI's nor OPENAI_BASE_URL, all of those variables
   * are ignored, so that the environment's API key is not sent there.
   */
  applyTo(config: Config, written: object = {}): Config {
    const usesEndpoint =
      config.embeddings.provider === 'endpoint' ||
      this.#general.some(({ setting }) => setting === 'embeddings.provider');
    const ofEndpoint = usesEndpoint ? this.#ofEndpoint : [];
    const named = ofEndpoint.find(({ setting }) => setting === 'embeddings.url')?.value;
    const isOther =
      'url' in written &&
      written.url !== named &&
      !config.embeddings.url.startsWith('https://api.openai.com/');
    const isOpen = ({ setting }: Override) =>
      !isOther && !(setting.replace('embeddings.', '') in written);
    this.list = [...this.#general, ...ofEndpoint.filter(isOpen)];
    return this.list
      .filter(({ setting }) => setting !== 'configPath')
      .reduce((result, { setting, value }) => withSetting(result, setting, value), config);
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
