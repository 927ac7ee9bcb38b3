import { hash, randomBytes, scryptSync } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Keychain } from '../host.ts';

export interface Key {
  /** Tells which key sealed a value, and nothing about the key. */
  id: string;
  bytes: Buffer;
  source: 'keychain' | 'environment' | 'file';
}

/**
 * The keys within reach, the one to seal with first. The desktop app and the command line share
 * a home but not a keychain, so a value may have been sealed with any of them. No key is ever
 * replaced: one that cannot be read today may be readable tomorrow.
 */
export async function loadKeys(
  home: string,
  keychain: Keychain | undefined,
): Promise<[Key, ...Key[]]> {
  const passphrase = process.env.LARDER_KEY;
  const path = join(home, 'key');
  const [first, ...rest] = [
    keychain && (await fromKeychain(join(home, 'key.keychain'), keychain)),
    passphrase && keyOf(scryptSync(passphrase, 'larder', 32), 'environment'),
    existsSync(path) && fromFile(path),
  ].filter((key) => typeof key === 'object');
  if (first) return [first, ...rest];
  writeFileSync(path, randomBytes(32).toString('base64'), { mode: 0o600, flag: 'wx', flush: true });
  return [fromFile(path)];
}

function fromFile(path: string): Key {
  return keyOf(hash('sha256', readFileSync(path, 'utf8').trim(), 'buffer'), 'file');
}

async function fromKeychain(path: string, keychain: Keychain): Promise<Key | undefined> {
  try {
    if (!(await keychain.available())) return undefined;
    if (!existsSync(path)) {
      const wrapped = await keychain.encrypt(randomBytes(32).toString('base64'));
      writeFileSync(path, wrapped, { mode: 0o600, flag: 'wx', flush: true });
    }
    return keyOf(Buffer.from(await keychain.decrypt(readFileSync(path)), 'base64'), 'keychain');
  } catch {
    // The keychain is locked, or the person refused access to it.
    return undefined;
  }
}

function keyOf(bytes: Buffer, source: Key['source']): Key {
  return {
    bytes,
    source,
    id: hash('sha256', Buffer.concat([Buffer.from('id'), bytes])).slice(0, 8),
  };
}
