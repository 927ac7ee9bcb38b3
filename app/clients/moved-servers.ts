import { readFileSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, relative } from 'node:path';
import { CLIENT_FOLDER, type ClientLocation } from '../config/launch.ts';
import type { ServerConfig } from '../config/schema.ts';
import { textsIn } from '../text/json.ts';
import { decodeText } from '../text/text-file.ts';
import { Backups, type Connection } from './backups.ts';
import { identify } from './catalog.ts';
import { readClientFile } from './client-file.ts';
import { valueAt } from './rewrite.ts';

/** Another process may run `connect`, so the index of backups is looked at again after this long. */
const CHECK_AFTER_MS = 1000;

/** Knows which servers `connect` has moved out of clients' files, and which project each came from. */
export class MovedServers {
  readonly #backups: Backups;
  #connections: Connection[] = [];
  #names = new Set<string>();
  #version: string | undefined;
  #checkedAt = -Infinity;

  constructor(home: string) {
    this.#backups = new Backups(home);
  }

  /** Reads the index of backups, if it has changed. */
  refresh(): void {
    this.#checkedAt = performance.now();
    try {
      const stats = statSync(this.#backups.pathOf('index.json'), { throwIfNoEntry: false });
      const version = stats && `${stats.ino} ${stats.mtimeMs} ${stats.size}`;
      if (version === this.#version) return;
      this.#version = version;
      this.#connections = this.#backups.connections();
      this.#names = new Set(
        this.#connections.flatMap(({ entries }) => entries.map(({ server }) => server)),
      );
    } catch {
      // The Clients screen reports a damaged index. What was last read of it still holds.
    }
  }

  /** A local server is also known by the settings that `connect` gives it, in case the index has been lost. */
  has(server: string, { cwd, clientEnv }: ServerConfig): boolean {
    if (performance.now() - this.#checkedAt > CHECK_AFTER_MS) this.refresh();
    return this.#names.has(server) || cwd === CLIENT_FOLDER || clientEnv !== undefined;
  }

  /** The labels of the clients whose files lead to this server. */
  clientsOf(server: string): string[] {
    if (performance.now() - this.#checkedAt > CHECK_AFTER_MS) this.refresh();
    return [...new Set(this.#entriesOf(server).map(({ path }) => labelOf(path)))];
  }

  /** Which client has to start this server for the first time, and why. Undefined if Larder may. */
  waitingOf(server: string): string | undefined {
    this.refresh();
    const [first] = this.#entriesOf(server);
    if (!first) return undefined;
    const { path, entry } = first;
    const isOfProject = identify(path).project !== undefined || entry.path[0] === 'projects';
    // Connections that an earlier release made have no `waiting`.
    const why =
      entry.waiting ?? (isOfProject && entry.added ? 'it belongs to a project' : undefined);
    return why && `It waits for ${labelOf(path)} to start it, as ${why}`;
  }

  #entriesOf(server: string) {
    return this.#connections.flatMap(({ path, entries }) =>
      entries.filter((own) => own.server === server).map((entry) => ({ path, entry })),
    );
  }

  /**
   * A project's server as the client would have started it in the folder that it has open. That may be a
   * copy of the project, such as a git worktree, or the project after it has been renamed.
   */
  relocate(server: string, config: ServerConfig, { folder }: ClientLocation): ServerConfig {
    for (const connection of config.command === undefined ? [] : this.#connections.toReversed()) {
      const entry = connection.entries.find((own) => own.server === server);
      const { project } = identify(connection.path);
      if (!entry || project === undefined) continue;
      const open = projectAround(folder, relative(project, connection.path), connection.token);
      if (open === undefined) continue;
      const original = this.#originalOf(connection, entry.path);
      // A path that the user wrote out in full would lead to the same place from every copy.
      const written = textsIn(original);
      const move = (text: string) =>
        written.includes(text) ? text : withFolder(text, project, open);
      const { command = '', args, env, envFile, cwd = project } = config;
      return {
        ...config,
        command: move(command),
        args: args.map(move),
        env: Object.fromEntries(Object.entries(env).map(([name, value]) => [name, move(value)])),
        envFile: envFile && move(envFile),
        cwd: cwd === project && original?.cwd === undefined ? folder : move(cwd),
        clientEnv: config.clientEnv ?? cwd === CLIENT_FOLDER,
      };
    }
    return config;
  }

  #originalOf({ path, backup }: Connection, keys: string[]) {
    try {
      return valueAt(readClientFile(path, this.#backups.pathOf(backup)).value, keys);
    } catch {
      return undefined;
    }
  }
}

function labelOf(path: string): string {
  return identify(path).client?.label ?? path;
}

/** The nearest folder, at or above this one, whose client file starts bridges with this token. */
function projectAround(folder: string, file: string, token: string): string | undefined {
  try {
    if (decodeText(readFileSync(join(folder, file))).text.includes(`"${token}"`)) return folder;
  } catch {
    // This folder has no such file.
  }
  const parent = dirname(folder);
  return parent === folder || !isAbsolute(folder) ? undefined : projectAround(parent, file, token);
}

/** Replaces a folder wherever the text names it or a path inside it. */
function withFolder(text: string, from: string, to: string): string {
  const [first = '', ...rest] = text.split(from);
  return rest.reduce(
    (whole, after) => whole + (/^($|[/\\:;,])/.test(after) ? to : from) + after,
    first,
  );
}
