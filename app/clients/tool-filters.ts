import { statSync } from 'node:fs';
import { isObject, textsIn, type JsonObject } from '../text/json.ts';
import { matchesGlob } from '../text/patterns.ts';
import { Backups } from './backups.ts';
import { readClientFile } from './client-file.ts';
import { bridgedServer } from './self.ts';

/** The keys of an entry with which clients allow only some of a server's tools, or deny some. */
const ALLOWING = ['includeTools', 'enabled_tools', 'tools'];
const DENYING = ['excludeTools', 'disabled_tools', 'disabledTools'];

/** The lists of allowed and denied tools that connected clients keep in their own files. */
export class ToolFilters {
  readonly #backups: Backups;
  readonly #known = new Map<string, { version: string; value: unknown }>();

  constructor(home: string) {
    this.#backups = new Backups(home);
  }

  /** Whether the client with this token keeps a tool from its model. It counts as kept if the file cannot be read. */
  readonly hides = (token: string, server: string, tool: string): boolean => {
    try {
      const connections = this.#cached(this.#backups.pathOf('index.json'), () =>
        this.#backups.connections(),
      );
      const path = connections.find((own) => own.token === token)?.path;
      if (path === undefined) return false;
      const entries = this.#cached(path, () =>
        readClientFile(path).servers.flatMap(({ entry }) => (isObject(entry) ? [entry] : [])),
      );
      return entries.some((entry) => bridgedServer(entry) === server && filtersOut(entry, tool));
    } catch {
      return true;
    }
  };

  /** Reads again only when the file has changed. */
  #cached<Value>(path: string, read: () => Value): Value {
    const stats = statSync(path, { throwIfNoEntry: false });
    const version = `${stats?.ino} ${stats?.mtimeMs} ${stats?.size}`;
    const known = this.#known.get(path);
    const value = known?.version === version ? (known.value as Value) : read();
    this.#known.set(path, { version, value });
    return value;
  }
}

function filtersOut(entry: JsonObject, tool: string): boolean {
  const lists = (keys: string[]) => keys.map((key) => entry[key]).filter(Array.isArray);
  const names = (list: unknown) => textsIn(list).some((glob) => matchesGlob(glob, tool));
  return !lists(ALLOWING).every(names) || lists(DENYING).some(names);
}
