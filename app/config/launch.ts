import { readFileSync } from 'node:fs';
import { basename, isAbsolute, resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { expandTilde } from '../home/folder.ts';
import { codeOf, messageOf, Refusal } from '../runtime/errors.ts';
import { decodeText } from '../text/text-file.ts';
import type { ServerConfig } from './schema.ts';
import { mergeVariables, variableOf } from '../runtime/variables.ts';

export interface LocalLaunch {
  transport: 'stdio';
  command: string;
  args: string[];
  env: Record<string, string>;
  cwd: string;
  /** The environment of the client that the server runs for. It replaces Larder's own, and `env` overrides it. */
  inherited?: Record<string, string>;
}

export interface RemoteLaunch {
  transport: 'http' | 'sse';
  url: string;
  headers: Record<string, string>;
  oauth?: ServerConfig['oauth'];
}

/** How to reach a server, placeholders filled in. This is also the server's identity in keys. */
export type Launch = LocalLaunch | RemoteLaunch;

/** The folder and environment in which a client started its bridge, and so would have started the server itself. */
export interface ClientLocation {
  folder: string;
  environment: Record<string, string>;
}

/** As a `cwd`: the folder that the client started its bridge in, or else Larder's own. */
export const CLIENT_FOLDER = '${clientFolder}';

/** At the start of an argument: a tilde that is not to become the home folder. */
export const LITERAL_TILDE = '${~}';

/** Placeholders that an editor fills in for each window, and the variable in which its bridge brings the folder. */
export const WORKSPACE = /(?<!\$)\$\{workspace(Folder|Root|FolderBasename)\}/g;
export const WORKSPACE_VARIABLE = 'CLIENT_WORKSPACE_FOLDER';

const PLACEHOLDER = /\$(\$?)\{([^{}]+)\}/g;
const VARIABLE = /^(?:env:)?([A-Za-z_]\w*)(?::-(.*))?$/s;
/** Placeholders, such as `${input:…}`, that only the client which the entry was imported from can fill in. */
const CLIENT_ONLY = /^((input|command|config):|workspace(Folder|Root))/;

/** Returns the value of `${secret:ID}`. Throws a `Refusal` if the secret cannot be read. */
export type SecretOf = (id: string) => string;

export function resolveLaunch(
  server: ServerConfig,
  own: NodeJS.ProcessEnv,
  client?: ClientLocation,
  secretOf?: SecretOf,
): Launch {
  const environment = client ? mergeVariables([own, client.environment]) : own;
  const fill = (text: string) =>
    fillPlaceholders(client ? withWorkspace(text, client) : text, environment, secretOf);
  const fillPath = (text: string) => expandTilde(fill(text));
  const fillValues = (values: Record<string, string>) =>
    Object.fromEntries(Object.entries(values).map(([name, value]) => [name, fill(value)]));

  if (server.command !== undefined) {
    const cwd = resolve(
      server.cwd === CLIENT_FOLDER ? (client?.folder ?? '.') : fillPath(server.cwd ?? '.'),
    );
    const fromFile = server.envFile && parseEnv(readText(resolve(cwd, fillPath(server.envFile))));
    const inherited =
      usesClientEnv(server) && client ? withoutUnfilled(client.environment) : undefined;
    // `"X": "${X:-}"` passes a variable on by name, and one that is not set stays unset.
    const named = Object.entries(server.env).filter(
      ([name, value]) =>
        !(value === `\${${name}:-}` && variableOf(environment, name) === undefined) &&
        !(server.clientEnv === 'override' && variableOf(inherited ?? {}, name) !== undefined),
    );
    const remoteFrom = remoteWordsFrom(server.command, server.args);
    const fillArgument = (text: string, at: number) => {
      if (text.startsWith(LITERAL_TILDE)) return `~${fill(text.slice(LITERAL_TILDE.length))}`;
      return at < remoteFrom ? fillPath(text) : fill(text);
    };
    return {
      transport: 'stdio',
      command: fillPath(server.command),
      args: server.args.map(fillArgument),
      env: {
        ...(fromFile as Record<string, string> | undefined),
        ...fillValues(Object.fromEntries(named)),
      },
      cwd,
      inherited,
    };
  }
  const url = fill(server.url ?? '');
  checkUrl(url, server.url);
  const headers = fillValues(server.headers);
  checkHeaders(headers);
  const {
    clientId,
    clientSecret,
    scope,
    callbackPort,
    redirectUri,
    allowIssuerMismatch,
    allowMissingPkce,
  } = server.oauth ?? {};
  return {
    transport: server.type === 'sse' ? 'sse' : 'http',
    url,
    headers,
    oauth: server.oauth && {
      clientId: clientId && fill(clientId),
      clientSecret: clientSecret && fill(clientSecret),
      scope,
      callbackPort,
      redirectUri,
      allowIssuerMismatch,
      allowMissingPkce,
    },
  };
}

/** A client without an open workspace leaves the placeholder as it is. The folder that it runs in then stands in. */
function withWorkspace(text: string, { folder, environment }: ClientLocation): string {
  const given = environment[WORKSPACE_VARIABLE];
  const workspace = given && isAbsolute(given) ? given : folder;
  return text.replace(WORKSPACE, (_whole, part: string) =>
    (part === 'FolderBasename' ? basename(workspace) : workspace).replaceAll('${', '$$${'),
  );
}

/**
 * A bridge's entry asks its client for variables, as in `"X": "$X"`. A client leaves that text as it is if it has no such
 * variable, and the server must not then get it as one.
 */
function withoutUnfilled(
  environment: ClientLocation['environment'],
): ClientLocation['environment'] {
  return Object.fromEntries(
    Object.entries(environment).filter(
      ([name, value]) =>
        value !== `$${name}` && value !== `\${${name}}` && name !== WORKSPACE_VARIABLE,
    ),
  );
}

/** The index of the first argument that is meant for a shell on another computer, whose home folder is not this one. */
function remoteWordsFrom(command: string, args: string[]): number {
  if (!/(^|[/\\])ssh(\.exe)?$/i.test(command)) return Infinity;
  // The destination is the first word that is neither an option nor an option's value.
  return (
    args.findIndex(
      (arg, at) =>
        !arg.startsWith('-') &&
        !/^-[46AaCfGgKkMNnqsTtVvXxYy]*[BbcDEeFIiJLlmOoPpQRSWw]$/.test(args[at - 1] ?? ''),
    ) + 1
  );
}

/** Whether a local server runs with the environment of the client whose bridge calls it. */
function usesClientEnv({ command, cwd, clientEnv }: ServerConfig): boolean {
  return command !== undefined && (clientEnv ?? cwd === CLIENT_FOLDER) !== false;
}

/** The variable that a placeholder reads, if it reads one. */
export function variableIn(placeholder: string): string | undefined {
  return placeholder.startsWith('${') ? VARIABLE.exec(placeholder.slice(2, -1))?.[1] : undefined;
}

/** Refuses, naming the placeholder, if one has no value. `$${X}` stands for the text `${X}`. */
export function fillPlaceholders(
  text: string,
  environment: NodeJS.ProcessEnv,
  secretOf?: SecretOf,
): string {
  return text.replace(PLACEHOLDER, (whole, escaped: string, inner: string) => {
    if (escaped) return whole.slice(1);
    if (CLIENT_ONLY.test(inner))
      throw new Refusal('invalid', `${whole} has a value only in the client that it came from`);
    if (secretOf && inner.startsWith('secret:')) return secretOf(inner.slice('secret:'.length));
    if (inner.startsWith('file:')) return readText(expandTilde(inner.slice('file:'.length))).trim();
    const [, name, fallback] = VARIABLE.exec(inner) ?? [];
    if (name === undefined) return whole;
    const set = variableOf(environment, name);
    const value = set || (fallback ?? set);
    if (value !== undefined) return value;
    throw new Refusal('invalid', `${whole} is not set in Larder's environment`);
  });
}

/** Each placeholder in the text, as it is written. */
export function placeholdersIn(text: string): string[] {
  return text.match(PLACEHOLDER) ?? [];
}

function readText(path: string): string {
  try {
    return decodeText(readFileSync(path)).text;
  } catch (error) {
    throw new Refusal(
      'invalid',
      `The file ${path} cannot be read (${codeOf(error) ?? messageOf(error)})`,
    );
  }
}

/** The messages quote what was written, never what a placeholder held: that may be a secret. */
function checkUrl(url: string, written: string | undefined): void {
  const parsed = URL.parse(url);
  if (!parsed || !/^https?:$/.test(parsed.protocol)) {
    throw new Refusal('invalid', `${JSON.stringify(written)} is not an http or https URL`);
  }
  if (parsed.username || parsed.password) {
    throw new Refusal(
      'invalid',
      'Put the user and password in an Authorization header, not the URL',
    );
  }
}

function checkHeaders(headers: Record<string, string>): void {
  for (const [name, value] of Object.entries(headers)) {
    try {
      new Headers().set(name, value);
    } catch {
      throw new Refusal(
        'invalid',
        `The header ${JSON.stringify(name)} holds a character that HTTP does not allow`,
      );
    }
  }
}
