import { isDeepStrictEqual } from 'node:util';
import type { ClientLocation } from '../../config/launch.ts';
import { Overrides } from '../../config/overrides.ts';
import { settingIn } from '../../config/sections.ts';
import type { Settings } from '../../config/settings.ts';
import { oneForEachVariable } from '../../config/variables.ts';
import type { Notices } from '../../runtime/notices.ts';
import type { Secrets } from '../../secrets/secrets.ts';

interface Dependencies {
  settings: Settings;
  notices: Notices;
  secrets: Secrets;
}

/**
 * Settings come from the variables of the process that started the service, so those in a later bridge's `env` block
 * have no effect. This says which they are, until they are in force or that client's bridge comes without them.
 */
export class IgnoredVariables {
  readonly #settings: Settings;
  readonly #notices: Notices;
  readonly #secrets: Secrets;
  /** The bridges that have a notice, by their description. */
  readonly #bridges = new Map<string, Overrides>();

  constructor({ settings, notices, secrets }: Dependencies) {
    this.#settings = settings;
    this.#notices = notices;
    this.#secrets = secrets;
    settings.on('change', () => this.#bridges.forEach((own, bridge) => this.#report(bridge, own)));
  }

  /** Returns the warning for this bridge to print, if it has variables that do not count. */
  check(
    token: string | undefined,
    server: string | undefined,
    { folder, environment }: ClientLocation,
  ): string | undefined {
    // In the bridge to one of the user's servers, a plain name such as LOG_LEVEL is meant for that server.
    const isForLarder = server?.startsWith('@') ?? true;
    const own = Object.entries(environment).filter(
      ([name]) => isForLarder || name.startsWith('LARDER_'),
    );
    const command = server === undefined ? 'larder bridge' : `larder bridge ${server}`;
    const bridge = `"${command}"${token === undefined ? '' : ` for ${token}`}`;
    return this.#report(bridge, new Overrides(Object.fromEntries(own), folder));
  }

  #report(bridge: string, overrides: Overrides): string | undefined {
    const { config, path, document, overrides: inForce } = this.#settings;
    overrides.applyTo(config, document.embeddings);
    const steps = oneForEachVariable(overrides.list).flatMap(({ variable, setting, value }) => {
      if (setting === 'configPath' && value === path) return [];
      if (variable === 'CONFIG_PATH')
        return `${variable} is ignored, with any restrictions in its file: run larder import ${JSON.stringify(value)} --replace, and then remove the variable`;
      if (setting === 'configPath')
        return `${variable} is ignored: run larder stop, and then restart this client before any other`;
      if (isDeepStrictEqual(settingIn(config, setting), value)) return [];
      const [section, key] = setting.split('.');
      // The value of an API key here is a placeholder, which the service could not fill in.
      const shown = key === 'apiKey' ? '"…"' : JSON.stringify(value);
      return `${variable} is ignored: ${shown ? `set "${section}": {"${key}": ${shown}} in` : `remove ${setting} from`} ${path}`;
    });
    const reported = inForce.faultsUnder(config);
    const faults = overrides.faultsUnder(config).filter((fault) => !reported.includes(fault));
    const topic = `variables of ${bridge}`;
    if (steps.length + faults.length === 0) {
      this.#bridges.delete(bridge);
      this.#notices.withdraw(topic);
      return undefined;
    }
    // The client and service.log keep this text, and a value such as an address may hold a password.
    const message = this.#secrets.sensitive.mask(
      `Larder was already running, so the variables of ${bridge} do not set it up. ${[...steps, ...faults].join('. ')}.`,
    );
    this.#bridges.set(bridge, overrides);
    this.#notices.raise(topic, 'warning', message);
    return message;
  }
}
