import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseJson, type JsonObject } from '../text/json.ts';

/** The server info, capabilities and tools that the service gives on one route, to clients of one protocol era. */
export interface SavedRoute {
  serverInfo: JsonObject;
  capabilities: JsonObject;
  instructions?: string;
  tools: JsonObject[];
}

/** What a bridge needs to answer a client's first requests while the service is starting. */
export interface SavedList {
  /** The saved list is valid only while config.json still has this digest. */
  config: { path: string; digest: string };
  legacyVersions: string[];
  /** For any client. Empty if a server on the route runs for each session. */
  eras: Partial<Record<'legacy' | 'modern', SavedRoute>>;
  /** For the kinds of session that have been seen, by `sessionKeyOf`. `declined` means that their era is refused. */
  sessions?: Record<string, SavedRoute | 'declined'>;
}

export function savedListsFolder(home: string): string {
  return join(home, 'lists');
}

/** The file name of the saved list for one token and server. `tokenHash` is the SHA-256 of the token, in hex. */
export function savedListName(tokenHash: string, server: string | undefined): string {
  return `${hash('sha256', JSON.stringify([tokenHash, server])).slice(0, 32)}.json`;
}

export function digestOfFile(path: string): string {
  return hash('sha256', readFileSync(path));
}

/** Returns undefined when there is none, or the settings have changed since it was saved. */
export function readSavedList(
  home: string,
  token: string,
  server: string | undefined,
): SavedList | undefined {
  return readListFile(home, savedListName(hash('sha256', token), server));
}

export function readListFile(home: string, name: string): SavedList | undefined {
  try {
    const list = parseJson(readFileSync(join(savedListsFolder(home), name), 'utf8')) as SavedList;
    return digestOfFile(list.config.path) === list.config.digest ? list : undefined;
  } catch {
    return undefined;
  }
}
