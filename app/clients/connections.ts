import { hash } from 'node:crypto';
import { existsSync, realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { hasToken, issueToken, revokeToken } from '../access/tokens.ts';
import { removeServer } from '../config/server-edits.ts';
import { withEditLock } from '../home/edit-lock.ts';
import type { CommandLine } from '../host.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import { digestOf, type JsonObject } from '../text/json.ts';
import { literalGlob } from '../text/patterns.ts';
import { Backups, type Connection } from './backups.ts';
import { bridgedEntry } from './bridged-entry.ts';
import { identify } from './catalog.ts';
import { changeOf, type Change } from './change.ts';
import {
  encodeLike,
  namingFile,
  readClientFile,
  replaceFile,
  type ClientFile,
} from './client-file.ts';
import { KEPT_BY_MERGING_CLIENTS, REACH_KEYS } from './entry-keys.ts';
import { addPlanned, planImport, reportOf } from './import.ts';
import { layerConflictOf } from './layers.ts';
import { rewrite, valueAt, type Replacement } from './rewrite.ts';
import { bridgedServer, bridgeEntry, type Self } from './self.ts';
import { plainSecretsIn } from '../secrets/in-settings.ts';

/** Timeouts are left out of a server's digest: connecting a second client may raise them, which is not a user's edit. */
const WITHOUT_TIMEOUTS = { timeout: undefined, startTimeout: undefined };

export interface Proposal {
  change: Change;
  apply(): Change;
}

export interface Disconnected {
  changes: Change[];
  /** For each file that is still connected, why. */
  failures: string[];
}

/** Points clients at Larder, and back at their servers. */
export class Connections {
  readonly backups: Backups;
  readonly #self: Self;
  readonly #home: string;
  readonly #commandLine: () => CommandLine;

  constructor(self: Self, commandLine: () => CommandLine) {
    this.#self = self;
    this.#home = self.settings.home;
    this.#commandLine = commandLine;
    this.backups = new Backups(this.#home);
  }

  /**
   * Points a client's servers at Larder. Each keeps its key in the client's file, so tool names and
   * approvals stay valid.
   */
  connect(path: string): Proposal {
    return this.#checkedAgain(() => this.#connect(path));
  }

  /** Restores the file byte for byte. If it has been edited since, only Larder's entries are put back. */
  disconnect(path: string): Proposal {
    return this.#checkedAgain(() => this.#disconnect(path));
  }

  /**
   * Another command may change the settings between showing a proposal and applying it. So it is worked out again under
   * the lock, and applied only if it is still the change that was shown.
   */
  #checkedAgain(propose: () => Proposal): Proposal {
    const { change } = propose();
    const apply = () =>
      withEditLock(this.#home, () => {
        const now = propose();
        if (now.change.digest === change.digest) return now.apply();
        throw new Refusal(
          'conflict',
          `${change.path} or Larder's settings have just been changed by another program. Try again`,
        );
      });
    return { change, apply };
  }

  #connect(path: string): Proposal {
    this.#self.settings.checkWritable();
    const file = readClientFile(path);
    const own = this.#self.settings.path;
    if (existsSync(own) && realpathSync(path) === realpathSync(own))
      throw new Refusal('invalid', `${path} holds Larder's own settings, and is no client's file`);
    const commandLine = this.#commandLine();
    const blocked =
      file.client?.id === 'gemini' && commandLine.env
        ? 'Gemini CLI does not pass on ELECTRON_RUN_AS_NODE, which the desktop app’s bridge needs on Windows'
        : undefined;
    const servers = file.servers.map((found) => ({
      ...found,
      obstacle: blocked ?? layerConflictOf(file, found),
    }));
    const plan = planImport(this.#self, servers, true);
    const moved = plan.flatMap(({ server, ...planned }) =>
      server === undefined ? [] : { ...planned, server },
    );
    const token = this.#tokenNameFor(path);
    const replacements = moved.map(({ found, server, config = {} }) =>
      bridgedEntry(found, config, bridgeEntry(commandLine, server, this.#home, token)),
    );
    const text = namingFile(path, () => rewrite(file.text, file.format, replacements));
    const change = { ...this.#changeOf(file, text), servers: reportOf(plan) };

    const apply = (): Change => {
      if (!change.diff) return change;
      const bytes = encodeLike(file, text);
      const earlier = this.backups.connections();
      // A server that was added for another client is removed when the last client that uses it disconnects.
      const addedEarlier = new Map(
        earlier.flatMap(({ entries }) =>
          entries.map(({ server, added }) => [server, added] as const),
        ),
      );
      const backup = this.backups.keep(path, file.bytes);
      // The client's file comes last, so that it never points at a server that is not there.
      addPlanned(this.#self, moved);
      const entries = moved.map(({ found, server, outcome, config }) => ({
        path: found.path,
        server,
        added:
          outcome === 'added'
            ? digestOf({ ...config, ...WITHOUT_TIMEOUTS })
            : addedEarlier.get(server),
      }));
      const connection = {
        path,
        backup,
        written: hash('sha256', bytes),
        entries,
        token,
      };
      const { settings } = this.#self;
      const isNew = !hasToken(settings, token);
      try {
        if (isNew) issueToken(settings, token, { forBridge: true });
        this.backups.setConnections([...earlier, connection]);
        replaceFile(file, bytes);
      } catch (error) {
        this.#remove(this.#unneeded([connection], earlier));
        if (isNew) this.#revoke([connection]);
        this.backups.setConnections(earlier);
        throw error;
      }
      return { ...change, backup: this.backups.pathOf(connection.backup) };
    };
    return { change, apply };
  }

  #disconnect(path: string): Proposal {
    this.#self.settings.reload();
    const all = this.backups.connections();
    const own = all.filter((connection) => connection.path === path);
    const others = all.filter((connection) => connection.path !== path);
    if (own.length === 0)
      throw new Refusal('missing', `Larder has not changed ${path}, so there is nothing to undo`);
    const file = readClientFile(path);
    const originals = own.map((connection) => ({
      ...connection,
      file: readClientFile(path, this.backups.pathOf(connection.backup)),
    }));
    const states = [...originals.slice(1).map((later) => later.file), file];
    const untouched = own.every(
      ({ written }, index) => written === hash('sha256', states[index]?.bytes ?? ''),
    );
    const exact = untouched ? originals[0]?.file : undefined;
    const text =
      exact?.text ??
      namingFile(path, () => rewrite(file.text, file.format, restorations(file, originals)));
    const change = {
      ...this.#changeOf(
        file,
        text,
        originals.map((own) => own.file),
      ),
      removed: this.#unneeded(own, others),
      edited: this.#edited(own),
    };

    const apply = (): Change => {
      const backup = this.backups.keep(path, file.bytes);
      replaceFile(file, exact?.bytes ?? encodeLike(file, text));
      this.backups.setConnections(others);
      // The client has its servers back by now, even if config.json is broken.
      try {
        this.#remove(change.removed);
        this.#revoke(own);
      } catch (error) {
        throw new Refusal(
          'conflict',
          `${path} was restored, but its servers or its token are still in Larder. ${messageOf(error)}`,
        );
      }
      return { ...change, backup: this.backups.pathOf(backup) };
    };
    return { change, apply };
  }

  connectedPaths(): string[] {
    return [...new Set(this.backups.connections().map(({ path }) => path))];
  }

  /** Disconnects every file, continuing past failures. A missing file stays on record, as its disk may be remounted. */
  disconnectAll({ dryRun = false } = {}): Disconnected {
    const result: Disconnected = { changes: [], failures: [] };
    for (const path of this.connectedPaths().filter((own) => existsSync(own))) {
      try {
        const proposal = this.disconnect(path);
        result.changes.push(dryRun ? proposal.change : proposal.apply());
      } catch (error) {
        result.failures.push(messageOf(error));
      }
    }
    return result;
  }

  /** Like `changeOf`, but masks in the diff the secrets of the file and of its earlier versions. */
  #changeOf(file: ClientFile, text: string, earlier: ClientFile[] = []): Change {
    const { sensitive } = this.#self.secrets;
    const change = changeOf(file, text);
    const known = plainSecretsIn(
      sensitive,
      [file, ...earlier].map(({ value }) => value),
    );
    return { ...change, diff: sensitive.mask(change.diff, { known }) };
  }

  /** The name of the file's existing token, or else an unused name made from its client and its project. */
  #tokenNameFor(path: string): string {
    const all = this.backups.connections();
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

  #revoke(connections: Connection[]): void {
    const { settings } = this.#self;
    for (const { token } of connections)
      if (hasToken(settings, token)) revokeToken(settings, token);
  }

  /**
   * The servers to remove when the `ending` connections are undone. A server stays if another client uses it, or the
   * user has since edited it or given it rules.
   */
  #unneeded(ending: Connection[], staying: Connection[]): string[] {
    const { mcpServers = {}, rules = [] } = this.#self.settings.document;
    const used = staying.flatMap(({ entries }) => entries.map(({ server }) => server));
    return ending
      .flatMap(({ entries }) => entries)
      .filter(({ server, added }) => isAsAdded(mcpServers[server], added) && !used.includes(server))
      .map(({ server }) => server)
      .filter((server) => !rules.some((rule) => rule.server === literalGlob(server)));
  }

  #edited(connections: Connection[]): string[] {
    const { mcpServers = {} } = this.#self.settings.document;
    return connections
      .flatMap(({ entries }) => entries)
      .filter(
        ({ server, added }) => added && mcpServers[server] && !isAsAdded(mcpServers[server], added),
      )
      .map(({ server }) => server);
  }

  #remove(servers: string[]): void {
    if (servers.length > 0)
      this.#self.settings.edit((document) =>
        servers.forEach((name) => removeServer(document, name)),
      );
  }
}

function isAsAdded(server: JsonObject | undefined, digest: string | undefined): boolean {
  return [server, { ...server, ...WITHOUT_TIMEOUTS }].some((own) => digestOf(own) === digest);
}

function restorations(
  now: ClientFile,
  originals: (Connection & { file: ClientFile })[],
): Replacement[] {
  const known = originals
    .toReversed()
    .flatMap(({ entries, file }) => entries.map((entry) => ({ ...entry, file })));
  return now.servers.flatMap(({ path, entry }) => {
    // The person may have renamed or copied the entry since.
    const own = known.filter(({ server }) => server === bridgedServer(entry));
    const original = own.find((other) => isDeepStrictEqual(other.path, path)) ?? own[0];
    if (!original) return [];
    const before = Object.entries(valueAt(original.file.value, original.path) ?? {});
    // The person may have edited the keys that stayed with the client.
    const present = valueAt(now.value, path) ?? {};
    const stayed = now.client?.mergesLayers && before.some(([key]) => key === 'command');
    const keeps = KEPT_BY_MERGING_CLIENTS.filter(
      (key) => stayed && key in present && !valueAt(present, [key])?.ELECTRON_RUN_AS_NODE,
    );
    const reach: JsonObject = Object.fromEntries(
      before.filter(([key]) => REACH_KEYS.includes(key) && !keeps.includes(key)),
    );
    return { path, reach, keeps };
  });
}
