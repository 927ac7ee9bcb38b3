import { hash, randomBytes } from 'node:crypto';
import { mkdirSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import type { ClientLimits } from '../config/client.ts';
import type { Settings } from '../config/settings.ts';
import { tokenPath } from '../home/token.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import { writeFileSync } from 'atomically';

export function hashOfToken(token: string): string {
  return hash('sha256', token);
}

/**
 * Issues a token for a client, replacing any earlier one. The client's limits are kept unless `limits` is given.
 * config.json gets only the token's digest.
 */
export function issueToken(
  settings: Settings,
  name: string,
  { limits, forBridge }: { limits?: ClientLimits; forBridge?: boolean } = {},
): string {
  const token = randomBytes(32).toString('base64url');
  settings.edit((document) => {
    document.clients = {
      ...document.clients,
      [name]: {
        ...(limits ?? (hasToken(settings, name) && document.clients?.[name])),
        tokenHash: hashOfToken(token),
      },
    };
  });
  if (!forBridge) return token;
  // A bridge reads it from here, so that the client's own file holds no secret.
  const path = tokenPath(settings.home, name);
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(path, token, { mode: 0o600 });
  return token;
}

export function hasToken({ config }: Settings, name: string): boolean {
  return Object.hasOwn(config.clients, name);
}

export function limitToken(settings: Settings, name: string, limits: ClientLimits): void {
  settings.edit((document) => {
    document.clients = {
      ...document.clients,
      [name]: { ...limits, tokenHash: known(settings, name).tokenHash },
    };
  });
}

/** No glob covers `@admin`, so it is added to the token's servers by name. */
export function allowAdmin(settings: Settings, name: string): void {
  settings.edit(({ clients }) => {
    const client = clients?.[name];
    if (client) client.servers = [...new Set([...(client.servers ?? ['*']), '@admin'])];
  });
}

/** The revocation takes effect even if config.json cannot be saved, as on a full disk. */
export function revokeToken(settings: Settings, name: string): void {
  settings.reload();
  const { tokenHash } = known(settings, name);
  try {
    settings.edit((document) => delete document.clients?.[name]);
  } catch (error) {
    if (!settings.revokeUnsaved(tokenHash))
      throw new Refusal(
        'conflict',
        `The token is revoked only until Larder restarts. ${messageOf(error)}`,
      );
  }
  rmSync(tokenPath(settings.home, name), { force: true });
}

function known(settings: Settings, name: string) {
  const client = hasToken(settings, name) ? settings.config.clients[name] : undefined;
  if (client) return client;
  throw new Refusal('missing', `There is no token named "${name}"`);
}
