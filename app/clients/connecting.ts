import { hash } from 'node:crypto';
import { existsSync, realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { allowAdmin, hasToken, issueToken } from '../access/tokens.ts';
import type { CommandLine } from '../host.ts';
import { Refusal } from '../runtime/errors.ts';
import { digestOf, isObject, type JsonObject } from '../text/json.ts';
import { Backups, type Connection } from './backups.ts';
import { bridgedEntry } from './bridged-entry.ts';
import { identify } from './catalog.ts';
import { maskedChangeOf, type Change } from './change.ts';
import {
  encodeLike,
  namingFile,
  readClientFile,
  replaceFile,
  type ClientFile,
  type Found,
} from './client-file.ts';
import { REACH_KEYS } from './entry-keys.ts';
import { addPlanned, planImport, reportOf, type Planned } from './plan.ts';
import { layerConflictOf } from './layers.ts';
import { digestOfAdded, entriesOf, removeLeftovers, unneededServers } from './leftovers.ts';
import type { ToolsetName } from './other-caches/recognize.ts';
import { withReplacements } from './other-caches/replace.ts';
import { rewrite, valueAt } from './rewrite.ts';
import { bridgeEntry, type Self } from './self.ts';
import { whyOnlyItsClient, type Verdict } from './trial.ts';
import { warningsAbout } from './warnings.ts';
import { withEntry } from './whole-entries.ts';

export type Movable = Planned & { server: string };

/** What has been found out about an entry. Undefined if it was not tried. */
export type Verdicts = (found: Found) => Verdict | undefined;

/** The connecting of one client's file as it is now. Making one changes nothing and starts nothing. */
export class Connecting {
  readonly change: Change;
  readonly moved: Movable[];
  /** These are added to Larder, so that they can be signed in to, and stay with the client until then. */
  readonly #unsigned: Movable[];
  /** The entries that are new in the client's file. */
  readonly #added: Movable[];
  readonly #self: Self;
  readonly #backups: Backups;
  readonly #file: ClientFile;
  readonly #text: string;
  readonly #token: string;

  constructor(
    self: Self,
    commandLine: () => CommandLine,
    path: string,
    replace: ToolsetName[],
    verdictOf: Verdicts = () => undefined,
  ) {
    const { settings } = self;
    settings.checkWritable();
    const file = readClientFile(path);
    if (existsSync(settings.path) && realpathSync(path) === realpathSync(settings.path))
      throw new Refusal('invalid', `${path} holds Larder's own settings, and is no client's file`);
    this.#self = self;
    this.#backups = new Backups(settings.home);
    this.#file = file;
    this.#token = this.#tokenName();

    const bridge = commandLine();
    const blocked =
      file.client?.id === 'gemini' && bridge.env
        ? 'Gemini CLI does not pass on ELECTRON_RUN_AS_NODE, which the desktop app’s bridge needs on Windows'
        : undefined;
    const whyIf = (found: Found, is: Verdict['is']) => {
      const verdict = verdictOf(found);
      return verdict?.is === is && 'why' in verdict ? verdict.why : undefined;
    };
    const untried = file.servers.map((found) => ({
      ...found,
      obstacle: blocked ?? layerConflictOf(file, found),
    }));
    // An entry that could not be moved anyway keeps its own reason.
    const servers = planImport(self, untried, true).map(({ found, outcome }) =>
      outcome === 'skipped' ? found : { ...found, obstacle: whyIf(found, 'failing') },
    );
    const proxied = planImport(self, servers, true);
    const plan = withReplacements(settings.document, proxied, replace).map((planned) => ({
      ...planned,
      waiting:
        planned.outcome === 'added'
          ? (whyOnlyItsClient(planned) ?? whyIf(planned.found, 'waiting'))
          : undefined,
    }));
    const movable = plan.flatMap(({ server, ...planned }) =>
      server === undefined ? [] : { ...planned, server },
    );
    this.#unsigned = movable.filter(({ found }) => whyIf(found, 'signed-out'));
    this.moved = movable.filter((own) => !this.#unsigned.includes(own));

    const replacementOf = (planned: Movable) =>
      bridgedEntry(
        planned.found,
        planned,
        bridgeEntry(bridge, planned.server, settings.home, this.#token),
      );
    this.#added = this.moved.flatMap((planned) => furtherEntriesOf(planned, file));
    this.#text = namingFile(path, () =>
      this.#added.reduce(
        (text, own) =>
          withEntry(text, file.format, own.found.path, {
            ...ownKeysOf(own.found),
            ...replacementOf(own).reach,
          }),
        rewrite(file.text, file.format, this.moved.map(replacementOf)),
      ),
    );
    const report = plan.map((planned): Planned => {
      const why = whyIf(planned.found, 'signed-out');
      return why ? { ...planned, outcome: 'skipped', notes: [why] } : planned;
    });
    this.change = {
      ...maskedChangeOf(self.secrets.sensitive, file, this.#text),
      servers: reportOf(report),
      warnings: this.moved.length > 0 ? warningsAbout(path) : [],
    };
  }

  /** Call under the edit lock. */
  apply(): Change {
    const [file, backups, token] = [this.#file, this.#backups, this.#token];
    const { settings } = this.#self;
    if (this.moved.length + this.#unsigned.length === 0) return this.change;
    const bytes = this.change.diff ? encodeLike(file, this.#text) : file.bytes;
    const earlier = backups.connections();
    // A server that was added for another client is removed when the last client that uses it disconnects.
    const addedEarlier = new Map(entriesOf(earlier).map(({ server, added }) => [server, added]));
    const entryOf = ({ found, server, outcome, config, waiting }: Movable) => ({
      path: found.path,
      server,
      added: outcome === 'added' ? digestOfAdded(config) : addedEarlier.get(server),
      waiting,
    });
    const backup = backups.keep(file.path, file.bytes);
    const connection = (): Connection => ({
      path: file.path,
      backup,
      written: hash('sha256', bytes),
      token,
      entries: [...this.moved, ...this.#added].map(entryOf),
      unsigned: this.#unsigned.map((own) => ({
        ...entryOf(own),
        entry: digestOf(own.found.entry),
      })),
    });
    const isNew = !hasToken(settings, token);
    try {
      // The index comes first, so that a running service knows which of the new servers it must not start. The client's
      // file comes last, so that it never points at a server that is not there.
      backups.setConnections([...earlier, connection()]);
      addPlanned(this.#self, [...this.moved, ...this.#unsigned]);
      if (isNew) issueToken(settings, token, { forBridge: true });
      if (this.#added.some(({ server }) => server === '@admin')) allowAdmin(settings, token);
      backups.setConnections([...earlier, connection()]);
      if (this.change.diff) replaceFile(file, bytes);
    } catch (error) {
      removeLeftovers(
        settings,
        unneededServers(settings, [connection()], earlier),
        isNew ? [connection()] : [],
      );
      backups.setConnections(earlier);
      throw error;
    }
    return { ...this.change, backup: this.change.diff ? backups.pathOf(backup) : undefined };
  }

  /** The name of the file's existing token, or else an unused name made from its client and its project. */
  #tokenName(): string {
    const { path } = this.#file;
    const all = this.#backups.connections();
    const own = all.find((connection) => connection.path === path);
    if (own) return own.token;
    const { client, project } = identify(path);
    const base = [client?.id ?? 'client', ...(project ? [basename(project)] : [])]
      .join('-')
      .replace(/[^\w.-]+/g, '-')
      .slice(0, 58);
    // Names that differ only in case are one file on some systems.
    const taken = [
      ...Object.keys(this.#self.settings.config.clients),
      ...all.map(({ token }) => token),
    ].map((name) => name.toLowerCase());
    let name = base;
    for (let number = 2; taken.includes(name.toLowerCase()); number++) name = `${base}-${number}`;
    return name;
  }
}

/** A bridge serves one toolset, so a cache whose tools are in two gets a second entry, such as `NAME-admin`. */
function furtherEntriesOf(planned: Movable, file: ClientFile): Movable[] {
  const { found, offer } = planned;
  const above = found.path.slice(0, -1);
  return (offer?.chosen ?? []).slice(1).map((server) => {
    const base = `${found.name}-${server.slice(1)}`;
    let name = base;
    for (let number = 2; valueAt(file.value, [...above, name]); number++)
      name = `${base}-${number}`;
    return { ...planned, server, found: { ...found, name, path: [...above, name] } };
  });
}

/** The keys of an entry that are the client's own, such as its lists of allowed and denied tools. */
function ownKeysOf({ entry }: Found): JsonObject {
  return Object.fromEntries(
    Object.entries(isObject(entry) ? entry : {}).filter(([key]) => !REACH_KEYS.includes(key)),
  );
}
