import { EventEmitter } from 'node:events';
import { readFileSync, unwatchFile, watchFile } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { codeOf, messageOf, Refusal } from '../errors.ts';
import type { OpenStore } from '../host.ts';
import type { JsonObject } from '../json.ts';
import type { Notices } from '../notices.ts';
import { decodeText } from '../text-file.ts';
import { parseConfig, type ParsedConfig } from './parse.ts';
import type { Rule } from './rule.ts';
import { CONFIG_VERSION, configSchema, type Config, type ConfigDocument } from './schema.ts';
import { validate } from './validate.ts';

/** Polling follows links, editors that save by renaming, and network folders. A watch does not. */
const POLL_MS = 250;
const FILE = 'config';
const LAST_GOOD = 'config.last-good';

/** config.json and the settings in force, which are those of its last good version. */
export class Settings extends EventEmitter<{ change: [Config] }> {
  readonly path: string;
  readonly home: string;
  readonly #openStore: OpenStore;
  readonly #notices: Notices;
  #good: ParsedConfig = { document: {}, config: configSchema.parse({}), warnings: [] };
  /** Why the file cannot be read, while it holds something that a save would destroy. */
  #fault: string | undefined;

  constructor(home: string, openStore: OpenStore, notices: Notices) {
    super();
    this.home = home;
    this.#openStore = openStore;
    this.#notices = notices;
    this.path = this.#pathOf(FILE);
    watchFile(this.path, { interval: POLL_MS, persistent: false }, this.reload);
    this.reload();
    if (this.#fault) this.#restoreLastGood();
    else if (!this.#read(FILE))
      this.#trySave(FILE, { version: CONFIG_VERSION, mcpServers: {}, rules: [] });
  }

  get config(): Config {
    return this.#good.config;
  }

  get document(): ConfigDocument {
    return this.#good.document;
  }

  /** Refuses if a save would destroy what the person has written in the file. */
  checkWritable(): void {
    this.reload();
    if (this.#fault) {
      throw new Refusal('conflict', `Nothing was saved. Mend ${this.path} first: ${this.#fault}`);
    }
  }

  /** Applies `change` to the file as it is now, saves it and puts it in force. */
  edit(change: (document: ConfigDocument) => void): void {
    this.checkWritable();
    const document = { version: CONFIG_VERSION, ...structuredClone(this.document) };
    change(document);
    validate(configSchema, document, 'the settings');
    try {
      this.#save(FILE, document);
    } catch (error) {
      throw new Refusal('conflict', `Cannot save ${this.path}: ${messageOf(error)}`);
    }
    this.reload();
  }

  editRules(change: (rules: Rule[]) => Rule[]): void {
    this.edit((document) => {
      document.rules = change(document.rules ?? []);
    });
  }

  close(): void {
    unwatchFile(this.path, this.reload);
  }

  /** Reads the file now, rather than at the next poll. */
  readonly reload = (): void => {
    let parsed: ParsedConfig | undefined;
    try {
      parsed = this.#read(FILE);
      this.#fault = undefined;
    } catch (error) {
      this.#fault = messageOf(error);
      const message = `${this.path}: ${this.#fault}. The last good settings stay in force.`;
      this.#notices.raise('config', 'error', message);
      return;
    }
    const warnings = parsed?.warnings.join('; ');
    if (warnings) this.#notices.raise('config', 'warning', `${this.path}: ${warnings}.`);
    else this.#notices.withdraw('config');
    // A missing or empty file is what an editor leaves for a moment while it saves.
    if (!parsed || isDeepStrictEqual(parsed.document, this.document)) return;
    this.#good = parsed;
    this.#trySave(LAST_GOOD, parsed.document);
    this.emit('change', parsed.config);
  };

  #restoreLastGood(): void {
    try {
      this.#good = this.#read(LAST_GOOD) ?? this.#good;
    } catch {
      // The defaults stay in force, and the notice about config.json is already up.
    }
  }

  /** Reads bytes rather than going through the store, which can only decode UTF-8. */
  #read(name: string): ParsedConfig | undefined {
    try {
      const bytes = readFileSync(this.#pathOf(name));
      return decodeText(bytes).text.trim() ? parseConfig(bytes) : undefined;
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  #save(name: string, document: JsonObject): void {
    const store = this.#openStore(name, {
      cwd: this.home,
      // Servers' credentials are in it.
      configFileMode: 0o600,
      accessPropertiesByDotNotation: false,
      // The whole document is replaced, so the store need not understand what was there.
      deserialize: () => ({}),
      serialize: (value) => `${JSON.stringify(value, undefined, 2)}\n`,
    });
    store.store = document;
  }

  #trySave(name: string, document: JsonObject): void {
    try {
      this.#save(name, document);
    } catch {
      // These files are conveniences: a full disk must not keep the settings from applying.
    }
  }

  #pathOf(name: string): string {
    return join(this.home, `${name}.json`);
  }
}
