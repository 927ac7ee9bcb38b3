import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Refusal } from '../runtime/errors.ts';
import { decodeText } from '../text/text-file.ts';
import { writeFileSync } from 'atomically';

/** The path of the owner's token file or, with `client`, of the token file that this client's bridge reads. */
export function tokenPath(home: string, client?: string): string {
  return client === undefined ? join(home, 'token') : join(home, 'tokens', `${client}.token`);
}

/** An empty string if this home has no such token. */
export function readToken(home: string, client?: string): string {
  const path = tokenPath(home, client);
  return existsSync(path) ? decodeText(readFileSync(path)).text.trim() : '';
}

/** The owner's bearer token: made on first use, and readable by the owner alone. */
export function ensureToken(home: string): string {
  const path = tokenPath(home);
  let token = readToken(home);
  if (!token) {
    token = randomBytes(32).toString('base64url');
    writeFileSync(path, token, { mode: 0o600 });
  }
  if (!/^[!-~]+$/.test(token)) {
    throw new Refusal(
      'invalid',
      `${path} must hold one word of plain ASCII. Delete the file to get a new token.`,
    );
  }
  if ((statSync(path).mode & 0o777) !== 0o600) chmodSync(path, 0o600);
  return token;
}
