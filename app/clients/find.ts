import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expandTilde } from '../home/folder.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import { textsIn } from '../text/json.ts';
import { Backups } from './backups.ts';
import { CLIENTS, identify, type Client } from './catalog.ts';
import { projectsIn, readClientFile } from './client-file.ts';
import { flatEntry } from './entry-shape.ts';
import { withAncestors } from './layers.ts';
import { bridgedServer, leadsToLarder, type Self } from './self.ts';

export interface ClientFileView {
  path: string;
  /** Absent for a file that is no known client's. */
  client?: { id: string; label: string };
  project?: string;
  /** For a bridged server, `server` is its name in Larder, and `program` is the command that runs the bridge. */
  servers: { name: string; throughLarder: boolean; server?: string; program: string[] }[];
  /** Larder has changed it, and can undo that. */
  connected: boolean;
  /** The entries that Larder had moved, and that the client or someone else has since put back. */
  putBack?: string[];
  /** The entries that lead to a server which Larder no longer has, or has disabled. */
  broken?: string[];
  /** It was connected, and has been deleted. */
  missing?: true;
  error?: string;
}

/**
 * The config files of the known clients: the user's, those of the projects that the clients have
 * been used in, and those at or in `places`.
 */
export function findClientFiles(self: Self, home: string, places: string[] = []): ClientFileView[] {
  const connections = new Backups(home).connections();
  const connected = connections.map(({ path }) => path);
  const userFiles = CLIENTS.flatMap((client) => client.userFiles());
  const projects = userFiles.flatMap((path) => {
    try {
      return Object.keys(projectsIn(readClientFile(path).value));
    } catch {
      return [];
    }
  });
  const paths = new Set([
    ...userFiles,
    ...projects.flatMap(filesInProject),
    ...connected,
    ...places.flatMap(filesAt),
  ]);
  return [...paths]
    .filter((path) => existsSync(path) || connected.includes(path))
    .map((path): ClientFileView => {
      const { client, project } = identify(path);
      const view = {
        path,
        client: client && { id: client.id, label: client.label },
        project,
        connected: connected.includes(path),
      };
      if (!existsSync(path)) return { ...view, servers: [], missing: true };
      try {
        const found = readClientFile(path).servers;
        const servers = found.map(({ name, entry }) => {
          const throughLarder = leadsToLarder(entry, self);
          const server = throughLarder ? bridgedServer(entry) : undefined;
          const { command, args } = flatEntry(entry);
          const words = server === undefined ? [] : textsIn([command, args]);
          return { name, throughLarder, server, program: words.slice(0, words.indexOf('bridge')) };
        });
        const moved = connections.flatMap((own) =>
          own.path === path ? own.entries.map((entry) => String(entry.path)) : [],
        );
        const putBack = found.filter(
          (own, at) => !servers[at]?.throughLarder && moved.includes(String(own.path)),
        );
        const { mcpServers } = self.settings.config;
        const broken = servers.filter(
          ({ server }) =>
            server !== undefined &&
            !server.startsWith('@') &&
            (mcpServers[server]?.disabled ?? true),
        );
        return {
          ...view,
          servers,
          putBack: putBack.map(({ name }) => name),
          broken: broken.map(({ name }) => name),
        };
      } catch (error) {
        return { ...view, servers: [], error: messageOf(error) };
      }
    });
}

/** The file itself, or the config files in a project's folder. */
export function filesAt(place: string): string[] {
  const path = resolve(expandTilde(place));
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new Refusal('missing', `There is no file or folder ${path}`);
  return stats.isDirectory() ? filesInProject(path) : [path];
}

/** A client's files for the user, and those of the project that this folder is in. */
export function filesOfClient(client: Client, folder: string): string[] {
  const upwards = withAncestors(folder);
  const root = upwards.findIndex((own) => existsSync(join(own, '.git')));
  const inProject = upwards
    .slice(0, Math.max(0, root) + 1)
    .flatMap((own) => (client.projectFiles ?? []).map((file) => join(own, file)));
  return [...new Set([...client.userFiles(), ...inProject])];
}

function filesInProject(folder: string): string[] {
  const paths = CLIENTS.flatMap(({ projectFiles = [] }) =>
    projectFiles.map((file) => join(folder, file)),
  );
  return [...new Set(paths)].filter((path) => existsSync(path));
}
