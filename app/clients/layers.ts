import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isObject } from '../text/json.ts';
import { projectsIn, readClientFile, type ClientFile, type Found } from './client-file.ts';
import { KEPT_BY_MERGING_CLIENTS, REACH_KEYS } from './entry-keys.ts';

/**
 * Some clients merge the entries of one name from several files, key by key. Returns why this entry
 * cannot be replaced by a bridge, if another file's keys would then no longer fit it.
 */
export function layerConflictOf(
  file: ClientFile,
  { name, entry, project }: Found,
): string | undefined {
  const { client } = file;
  if (!client?.mergesLayers) return undefined;
  const userFiles = client.userFiles().flatMap(readIfPossible);
  const listed = project ? [] : userFiles.flatMap(({ value }) => Object.keys(projectsIn(value)));
  const folders = new Set([...listed, project ?? process.cwd()].flatMap(withAncestors));
  const projectFiles = [...folders]
    .flatMap((folder) => client.projectFiles?.map((path) => join(folder, path)) ?? [])
    .flatMap(readIfPossible);
  const isLocal = isObject(entry) && entry.command !== undefined;
  const conflicts = (key: string) =>
    REACH_KEYS.includes(key) && !(isLocal && KEPT_BY_MERGING_CLIENTS.includes(key));
  for (const other of [...userFiles, ...projectFiles]) {
    const twin =
      other.path === file.path ? undefined : other.servers.find((own) => own.name === name);
    const key = isObject(twin?.entry) && Object.keys(twin.entry).find(conflicts);
    if (key)
      return `${client.label} merges it with the entry in ${other.path}, which sets "${key}"`;
  }
  return undefined;
}

export function withAncestors(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...withAncestors(dirname(folder))];
}

function readIfPossible(path: string): ClientFile[] {
  try {
    return existsSync(path) ? [readClientFile(path)] : [];
  } catch {
    // The client cannot read it either.
    return [];
  }
}
