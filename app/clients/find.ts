import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expandTilde } from '../home/folder.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import { isObject, textsIn } from '../text/json.ts';
import { Backups } from './backups.ts';
import { CLIENTS, identify } from './catalog.ts';
import { projectsIn, readClientFile } from './client-file.ts';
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
  error?: string;
}

/**
 * The config files of the known clients: the user's, those of the projects that the clients have
 * been used in, and those at or in `places`.
 */
export function findClientFiles(self: Self, home: string, places: string[] = []): ClientFileView[] {
  const connected = new Backups(home).connections().map(({ path }) => path);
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
    .filter((path) => existsSync(path))
    .map((path) => {
      const { client, project } = identify(path);
      const view = {
        path,
        client: client && { id: client.id, label: client.label },
        project,
        connected: connected.includes(path),
      };
      try {
        const servers = readClientFile(path).servers.map(({ name, entry }) => {
          const throughLarder = leadsToLarder(entry, self);
          const server = throughLarder ? bridgedServer(entry) : undefined;
          const words =
            server !== undefined && isObject(entry) ? textsIn([entry.command, entry.args]) : [];
          return { name, throughLarder, server, program: words.slice(0, words.indexOf('bridge')) };
        });
        return { ...view, servers };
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

function filesInProject(folder: string): string[] {
  return CLIENTS.flatMap(({ projectFiles = [] }) =>
    projectFiles.map((file) => join(folder, file)),
  ).filter((path) => existsSync(path));
}
