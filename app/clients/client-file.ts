import { readFileSync, accessSync, constants } from 'node:fs';
import { replaceIfUnchanged } from '../home/replace-file.ts';
import { codeOf, messageOf, Refusal } from '../runtime/errors.ts';
import { isObject, type JsonObject } from '../text/json.ts';
import { decodeText, encodeText, type DecodedText } from '../text/text-file.ts';
import { identify, type Client } from './catalog.ts';
import { valueAt } from './rewrite.ts';
import { parseSyntax, type Format } from './syntax.ts';

/** Where the various clients keep their servers. */
const SERVER_KEYS = [
  ['mcpServers'],
  ['servers'],
  ['mcp_servers'],
  ['mcp', 'servers'],
  ['context_servers'],
];

const OPENCODE_KEYS = ['type', 'command', 'url'];

const UNREADABLE: Partial<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'Larder is not allowed to use it',
};

/** One server in a client's file. */
export interface Found {
  name: string;
  /** The keys that lead to it. */
  path: string[];
  entry: unknown;
  client?: Client;
  /** The folder of the project that it is for, if it is not for all of them. */
  project?: string;
  /** Its file was not Unicode, so its encoding was guessed. */
  guessed?: boolean;
  /** Why this server cannot be moved to Larder, if the reason lies outside the entry itself. */
  obstacle?: string;
}

export interface ClientFile extends DecodedText {
  path: string;
  bytes: Buffer;
  format: Format;
  client?: Client;
  value: unknown;
  servers: Found[];
}

/**
 * Reads a client's config file, or throws a `Refusal` that names the file and the line. With `copy`, reads that backup
 * as if it were at `path`.
 */
export function readClientFile(path: string, copy = path): ClientFile {
  return namingFile(copy, () => {
    const bytes = readFileSync(copy);
    const decoded = decodeText(bytes);
    const format = /\.toml$/i.test(path) ? 'toml' : 'json';
    const { value } = parseSyntax(decoded.text, format);
    const owner = identify(path);
    return {
      ...decoded,
      path,
      bytes,
      format,
      client: owner.client,
      value,
      servers: serversIn(value, owner).map((found) => ({
        ...found,
        guessed: decoded.encoding === 'windows-1252',
      })),
    };
  });
}

export function serversIn(value: unknown, owner: Pick<Found, 'client' | 'project'>): Found[] {
  const at = (path: string[], project: string | undefined) =>
    Object.entries(valueAt(value, path) ?? {}).map(([name, entry]) => ({
      name,
      path: [...path, name],
      entry,
      client: owner.client,
      project,
    }));
  return [
    ...SERVER_KEYS.flatMap((path) => at(path, owner.project)),
    // opencode keeps them directly under `mcp`, where VS Code has other settings.
    ...at(['mcp'], owner.project).filter(
      ({ entry }) =>
        isObject(entry) && OPENCODE_KEYS.some((key) => key in entry && !isObject(entry[key])),
    ),
    ...Object.keys(projectsIn(value)).flatMap((folder) =>
      at(['projects', folder, 'mcpServers'], folder),
    ),
  ];
}

/** Claude Code and Codex list the folders that they have been used in. */
export function projectsIn(value: unknown): JsonObject {
  return valueAt(value, ['projects']) ?? {};
}

/** The text in the file's own encoding. */
export function encodeLike(file: ClientFile, text: string): Buffer {
  return namingFile(file.path, () => encodeText({ ...file, text }));
}

/** Replaces the file atomically, keeping its mode and any symlink to it. */
export function replaceFile(file: ClientFile, bytes: Buffer): void {
  namingFile(file.path, () => {
    accessSync(file.path, constants.W_OK);
    if (!replaceIfUnchanged(file.path, file.bytes, bytes))
      throw new Refusal('conflict', 'it has just been changed by another program. Try again');
  });
}

export function namingFile<Result>(path: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    const cause = UNREADABLE[codeOf(error) ?? ''] ?? messageOf(error);
    throw new Refusal(error instanceof Refusal ? error.kind : 'invalid', `${path}: ${cause}`);
  }
}
