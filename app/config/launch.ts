import { resolve } from 'node:path';
import { Refusal } from '../errors.ts';
import { expandTilde } from '../home/folder.ts';
import type { ServerConfig } from './schema.ts';

export interface LocalLaunch {
  transport: 'stdio';
  command: string;
  args: string[];
  env: Record<string, string>;
  cwd: string;
}

export interface RemoteLaunch {
  transport: 'http';
  url: string;
  headers: Record<string, string>;
}

/** How to reach a server, placeholders filled in. This is also the server's identity in keys. */
export type Launch = LocalLaunch | RemoteLaunch;

const PLACEHOLDER = /\$\{(?:env:)?([A-Za-z_]\w*)(?::-([^}]*))?\}/g;

export function resolveLaunch(server: ServerConfig, environment: NodeJS.ProcessEnv): Launch {
  const fill = (text: string) =>
    text.replace(PLACEHOLDER, (_match, name: string, fallback: string | undefined) => {
      const value = environment[name] || (fallback ?? environment[name]);
      if (value !== undefined) return value;
      throw new Refusal('invalid', `\${${name}} is not set in Larder's environment`);
    });
  const fillPath = (text: string) => expandTilde(fill(text));
  const fillValues = (values: Record<string, string>) =>
    Object.fromEntries(Object.entries(values).map(([name, value]) => [name, fill(value)]));

  if (server.command !== undefined) {
    return {
      transport: 'stdio',
      command: fillPath(server.command),
      args: server.args.map(fillPath),
      env: fillValues(server.env),
      cwd: resolve(fillPath(server.cwd ?? '.')),
    };
  }
  const url = fill(server.url ?? '');
  checkUrl(url, server.url);
  const headers = fillValues(server.headers);
  checkHeaders(headers);
  return { transport: 'http', url, headers };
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
