import { EventEmitter } from 'node:events';
import { existsSync, readFileSync, renameSync } from 'node:fs';
import { join, parse } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { Markers } from '../home/markers.ts';
import type { OpenStore } from '../host.ts';
import { codeOf, messageOf, Refusal } from '../runtime/errors.ts';
import type { Notices } from '../runtime/notices.ts';
import { digestOf, type JsonObject } from '../text/json.ts';
import { decodeText } from '../text/text-file.ts';
import { saveInCodePage } from './code-page.ts';
import { Overrides } from './overrides.ts';
import { parseConfig, type ParsedConfig } from './parse.ts';
import type { Rule } from './rule.ts';
import { CONFIG_VERSION, configSchema, type Config, type ConfigDocument } from './schema.ts';
import { changeSections, type SectionChanges } from './sections.ts';
import { validate } from './validate.ts';
import { followFile } from './watch.ts';

/** Reads and writes config.json. The settings in force are its last valid version plus environment overrides. */
export class Settings extends EventEmitter<{ change: [Config, source: 'larder' | 'file'] }> {
  readonly path: string;
  readonly home: string;
  readonly overrides: Overrides;
  readonly close: () => void;
  /** The settings in force. */
  config: Config;
  readonly #lastGood: string;
  readonly #openStore: OpenStore;
  readonly #notices: Notices;
  /** Digests of the tokens that were revoked while the file could not be saved. */
  readonly #revoked: Set<string>;
  readonly #revokedMarkers: Markers;
  #good: ParsedConfig = { document: {}, config: configSchema.parse({}), warnings: [] };
  /** Why config.json cannot be read, if it cannot. Saving is then refused, as it would destroy the file's content. */
  #fault: string | undefined;

  constructor(home: string, openStore: OpenStore, notices: Notices, environment = process.env) {
    super();
    // More than 10 parts listen for changes, which would trigger Node's listener leak warning.
    this.setMaxListeners(0);
    this.home = home;
    this.#openStore = openStore;
    this.#notices = notices;
    this.#revokedMarkers = new Markers(home, 'revoked');
    this.#revoked = new Set(this.#revokedMarkers.all());
    this.overrides = new Overrides(environment);
    const { path, faults } = this.overrides;
    if (faults.length > 0) notices.raise('environment', 'warning', `${faults.join('. ')}.`);
    this.path = path ?? join(home, 'config.json');
    this.#lastGood = join(
      home,
      `config.last-good${path ? `.${digestOf(path).slice(0, 8)}` : ''}.json`,
    );
    this.config = this.overrides.applyTo(this.#good.config);
    this.close = followFile(this.path, this.reload);
    this.reload();
    if (this.#fault) this.#restoreLastGood();
    else if (!this.#read(this.path)) this.#replaceAbsent();
  }

  /** The settings from the file alone, without environment overrides. */
  get saved(): Config {
    return this.#good.config;
  }

  /** The key for stored values that the file gives, in hex. */
  get storeKey(): string | undefined {
    return this.#good.storeKey;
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
    if (document.clients) document.clients = this.#withoutRevoked(document.clients);
    change(document);
    validate(configSchema, document, 'the settings');
    try {
      this.#save(this.path, document);
    } catch (error) {
      throw new Refusal('conflict', `Cannot save ${this.path}: ${messageOf(error)}`);
    }
    this.#revoked.clear();
    this.#revokedMarkers.clear();
    this.#load('larder');
  }

  /**
   * Revokes a token when config.json cannot be saved. The next edit removes the token from the file. Returns whether
   * the revocation will also survive a restart.
   */
  revokeUnsaved(tokenHash: string): boolean {
    this.#revoked.add(tokenHash);
    this.#adopt(this.#good);
    this.emit('change', this.config, 'larder');
    return this.#revokedMarkers.add(tokenHash);
  }

  editSections(changes: SectionChanges): void {
    this.edit((document) => changeSections(document, changes));
  }

  editRules(change: (rules: Rule[]) => Rule[]): void {
    this.edit((document) => {
      document.rules = change(document.rules ?? []);
    });
  }

  /** Reads the file now, rather than when its change is noticed. */
  readonly reload = (): void => this.#load('file');

  #load(source: 'larder' | 'file'): void {
    let parsed: ParsedConfig | undefined;
    try {
      parsed = this.#read(this.path);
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
    if (parsed) this.#good.isCodePage = parsed.isCodePage;
    if (!parsed || isDeepStrictEqual(parsed.document, this.document)) return;
    this.#adopt(parsed);
    this.#trySave(this.#lastGood, parsed.document);
    this.emit('change', this.config, source);
  }

  #adopt(parsed: ParsedConfig): void {
    this.#good = parsed;
    const clients = this.#withoutRevoked(parsed.config.clients);
    this.config = this.overrides.applyTo({ ...parsed.config, clients }, parsed.document.embeddings);
  }

  #withoutRevoked<Client extends { tokenHash: string }>(
    clients: Record<string, Client>,
  ): Record<string, Client> {
    return Object.fromEntries(
      Object.entries(clients).filter(([, { tokenHash }]) => !this.#revoked.has(tokenHash)),
    );
  }

  /**
   * Handles an empty or missing config.json at start-up. A crash or a full disk can leave the file empty, so the last
   * good version is restored. A missing file may be a deliberate reset, so the last good version is only renamed.
   */
  #replaceAbsent(): void {
    if (existsSync(this.path) && existsSync(this.#lastGood)) {
      this.#restoreLastGood();
      this.#notices.raise(
        'config-restored',
        'warning',
        `${this.path} was empty, so its last good version was put back.`,
      );
    } else if (existsSync(this.#lastGood)) {
      renameSync(this.#lastGood, this.#lastGood.replace(/json$/, `${Date.now()}.json`));
    }
    this.#trySave(this.path, {
      version: CONFIG_VERSION,
      mcpServers: {},
      rules: [],
      ...this.document,
    });
  }

  #restoreLastGood(): void {
    try {
      this.#adopt(this.#read(this.#lastGood) ?? this.#good);
    } catch {
      // The defaults stay in force, and the notice about config.json is already up.
    }
  }

  /** Reads bytes rather than going through the store, which can only decode UTF-8. */
  #read(path: string): ParsedConfig | undefined {
    try {
      const bytes = readFileSync(path);
      return decodeText(bytes).text.trim() ? parseConfig(bytes) : undefined;
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  #save(path: string, document: JsonObject): void {
    const text = `${JSON.stringify(document, undefined, 2)}\n`;
    if (path === this.path && this.#good.isCodePage) return saveInCodePage(path, text);
    const { dir, name, ext } = parse(path);
    const store = this.#openStore(name, {
      cwd: dir,
      fileExtension: ext.slice(1),
      // Servers' credentials are in it.
      configFileMode: 0o600,
      accessPropertiesByDotNotation: false,
      // The whole document is replaced, so the store need not understand what was there.
      deserialize: () => ({}),
      serialize: () => text,
    });
    store.store = document;
  }

  #trySave(path: string, document: JsonObject): void {
    try {
      this.#save(path, document);
    } catch {
      // These files are conveniences: a full disk must not keep the settings from applying.
    }
  }
}
