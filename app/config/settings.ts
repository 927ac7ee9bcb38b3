import { EventEmitter } from 'node:events';
import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { writeFileSync } from 'atomically';
import { withEditLock } from '../home/edit-lock.ts';
import { Markers } from '../home/markers.ts';
import { contentOf, replaceIfUnchanged, waitForSave } from '../home/replace-file.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import type { Notices } from '../runtime/notices.ts';
import { digestOf } from '../text/json.ts';
import { decodeText } from '../text/text-file.ts';
import { withMcpCacheKeys } from './mcp-cache-keys.ts';
import { Overrides } from './overrides.ts';
import { parseConfig, type ParsedConfig } from './parse.ts';
import type { Rule } from './rule.ts';
import { CONFIG_VERSION, configSchema, type Config, type ConfigDocument } from './schema.ts';
import { changeSections, type SectionChanges } from './sections.ts';
import { serialize } from './serialize.ts';
import { validate } from './validate.ts';
import { followFile } from './watch.ts';

/** How often an edit starts again because another program has saved the file meanwhile. */
const TRIES = 20;

/** Reads and writes config.json. The settings in force are its last valid version plus environment overrides. */
export class Settings extends EventEmitter<{ change: [Config, source: 'larder' | 'file'] }> {
  readonly path: string;
  readonly home: string;
  readonly overrides: Overrides;
  readonly close: () => void;
  /** The settings in force. */
  config: Config;
  readonly #lastGood: string;
  readonly #notices: Notices;
  /** Digests of the tokens that were revoked while the file could not be saved. */
  readonly #revoked: Set<string>;
  readonly #revokedMarkers: Markers;
  #good: ParsedConfig = { document: {}, config: configSchema.parse({}), warnings: [] };
  /** Why config.json cannot be read, if it cannot. Saving is then refused, as it would destroy the file's content. */
  #fault: string | undefined;
  /** Whether a valid version has been read, be it the file itself or its last good copy. */
  #isKnown = false;
  /** The file's content at the last reload, and whether it was empty or missing. */
  #file: { bytes?: Buffer; isBlank: boolean } = { isBlank: true };

  constructor(home: string, notices: Notices, environment = process.env) {
    super();
    // More than 10 parts listen for changes, which would trigger Node's listener leak warning.
    this.setMaxListeners(0);
    this.home = home;
    this.#notices = notices;
    this.#revokedMarkers = new Markers(home, 'revoked');
    this.#revoked = new Set(this.#revokedMarkers.all());
    this.overrides = new Overrides(environment);
    const { path } = this.overrides;
    this.path = path ?? join(home, 'config.json');
    this.#lastGood = join(
      home,
      `config.last-good${path ? `.${digestOf(path).slice(0, 8)}` : ''}.json`,
    );
    this.config = this.overrides.applyTo(this.#good.config);
    this.close = followFile(this.path, this.reload);
    withEditLock(home, () => {
      this.reload();
      if (!this.#fault && this.#file.isBlank) this.#replaceAbsent();
    });
    this.#reportVariables();
    this.on('change', () => this.#reportVariables());
  }

  /**
   * Why the user's settings are not known, if the file was broken from the start and has no last good copy. The
   * defaults are in force then, and they lack any restriction that the file was meant to set.
   */
  get whyUnknown(): string | undefined {
    return this.#isKnown
      ? undefined
      : `Larder's own tools are closed to clients until ${this.path} is mended, as it may restrict them`;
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
    // An editor that is saving leaves the file missing, empty or cut short for a moment.
    waitForSave(() => {
      this.reload();
      return !this.#fault && !this.#file.isBlank;
    });
    if (this.#fault) {
      throw new Refusal('conflict', `Nothing was saved. Mend ${this.path} first: ${this.#fault}`);
    }
  }

  /**
   * Applies `change` to the file as it is now, saves it and puts it in force. If an editor saves the file meanwhile,
   * `change` is called again with the editor's version.
   */
  edit(change: (document: ConfigDocument) => void): void {
    withEditLock(this.home, () => {
      for (let tries = 1; !this.#tryEdit(change); tries++) {
        if (tries === TRIES)
          throw new Refusal(
            'conflict',
            `Nothing was saved, as another program keeps changing ${this.path}`,
          );
      }
      this.#revoked.clear();
      this.#revokedMarkers.clear();
      this.#load('larder');
    });
  }

  /** The settings that `edit` would save for this change, without environment overrides. Refuses as `edit` would. */
  preview(change: (document: ConfigDocument) => void): Config {
    this.checkWritable();
    const document = structuredClone(this.document);
    change(document);
    return withMcpCacheKeys(document, validate(configSchema, document, 'The settings')).config;
  }

  /**
   * Revokes a token when config.json cannot be saved. The next edit removes the token from the file. Returns whether
   * the revocation will also survive a restart.
   */
  revokeUnsaved(tokenHash: string): boolean {
    this.#revoked.add(tokenHash);
    if (this.#isKnown) this.#adopt(this.#good);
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

  #tryEdit(change: (document: ConfigDocument) => void): boolean {
    this.checkWritable();
    const { bytes, isBlank } = this.#file;
    const before = this.document;
    const document = { version: CONFIG_VERSION, ...structuredClone(before) };
    if (document.clients) document.clients = this.#withoutRevoked(document.clients);
    change(document);
    validate(configSchema, document, 'the settings');
    try {
      const file = bytes && !isBlank ? { bytes, document: before } : undefined;
      return this.#replace(bytes, serialize(document, file));
    } catch (error) {
      throw new Refusal('conflict', `Cannot save ${this.path}: ${messageOf(error)}`);
    }
  }

  /** The home's own file is made private, as it can hold credentials. A file that a variable names keeps its mode. */
  #replace(expected: Buffer | undefined, bytes: Buffer): boolean {
    return replaceIfUnchanged(this.path, expected, bytes, this.overrides.path ? undefined : 0o600);
  }

  #load(source: 'larder' | 'file'): void {
    const before = this.#file.bytes;
    let parsed: ParsedConfig | undefined;
    try {
      const bytes = contentOf(this.path);
      parsed = parsedIn(bytes);
      this.#file = { bytes, isBlank: !parsed };
      this.#fault = undefined;
    } catch (error) {
      this.#fault = messageOf(error);
      if (!this.#isKnown) this.#restoreLastGood();
      const effect = this.#isKnown
        ? 'The last good settings stay in force'
        : 'There is no last good version, so no server runs, and the store is closed to clients until the file is mended';
      this.#notices.raise('config', 'error', `${this.path}: ${this.#fault}. ${effect}.`);
      return;
    }
    const warnings = parsed?.warnings.join('; ');
    if (warnings) this.#notices.raise('config', 'warning', `${this.path}: ${warnings}.`);
    else if (parsed ?? this.#isKnown) this.#notices.withdraw('config');
    const { bytes } = this.#file;
    // A missing or empty file is what an editor leaves for a moment while it saves.
    if (!parsed || !bytes) return;
    const isSame = this.#isKnown && isDeepStrictEqual(parsed.document, this.document);
    if (!isSame || !before?.equals(bytes))
      ifPossible(() => writeFileSync(this.#lastGood, bytes, { mode: 0o600 }));
    if (isSame) return;
    this.#adopt(parsed);
    this.emit('change', this.config, source);
  }

  #adopt(parsed: ParsedConfig): void {
    this.#good = parsed;
    this.#isKnown = true;
    const clients = this.#withoutRevoked(parsed.config.clients);
    this.config = this.overrides.applyTo({ ...parsed.config, clients }, parsed.document.embeddings);
  }

  #reportVariables(): void {
    const faults = this.overrides.faultsUnder(this.config);
    if (faults.length > 0) this.#notices.raise('environment', 'warning', `${faults.join('. ')}.`);
    else this.#notices.withdraw('environment');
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
    const restored = existsSync(this.path) ? this.#restoreLastGood() : undefined;
    if (restored) {
      this.#notices.raise(
        'config-restored',
        'warning',
        `${this.path} was empty, so its last good version was put back.`,
      );
    } else if (existsSync(this.#lastGood)) {
      renameSync(this.#lastGood, this.#lastGood.replace(/json$/, `${Date.now()}.json`));
    }
    this.#isKnown = true;
    const bytes = restored ?? serialize({ version: CONFIG_VERSION, mcpServers: {}, rules: [] });
    ifPossible(() => this.#replace(this.#file.bytes, bytes));
  }

  /** Puts the last good version in force and returns its bytes, if there is one that can be read. */
  #restoreLastGood(): Buffer | undefined {
    try {
      const bytes = contentOf(this.#lastGood);
      const parsed = parsedIn(bytes);
      if (parsed) this.#adopt(parsed);
      return parsed && bytes;
    } catch {
      return undefined;
    }
  }
}

/** Undefined for a file that is missing or empty. */
function parsedIn(bytes: Buffer | undefined): ParsedConfig | undefined {
  return bytes && decodeText(bytes).text.trim() ? parseConfig(bytes) : undefined;
}

/** For a save that is only a convenience: a full disk must not keep the settings from applying. */
function ifPossible(save: () => unknown): void {
  try {
    save();
  } catch {
    // The next edit that the user asks for reports the cause.
  }
}
