import { createHmac, hash, randomBytes, scryptSync } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { withEditLock } from '../home/edit-lock.ts';
import type { Keychain } from '../host.ts';
import { decodeText } from '../text/text-file.ts';
import { seal, unseal } from './cipher.ts';
import { writeFileSync } from 'atomically';

export type KeySource = 'keychain' | 'environment' | 'file';

export function keyFromPassphrase(passphrase: string): Buffer {
  return scryptSync(passphrase, 'larder', 32);
}

/**
 * The encryption keys that this process can read. The desktop app and the command line share a home but not a keychain,
 * so a value may have been encrypted with any of the keys. No key is ever replaced, because one that cannot be read
 * today may be readable tomorrow.
 */
export class Keyring {
  /** Where the default encryption key comes from. */
  readonly source: KeySource;
  readonly path: string;
  readonly #keys: Buffer[];
  readonly #wrapped: Buffer | undefined;
  #hasFileKey: boolean;
  /** Keys added by `adopt`. They are always tried for decryption, but encrypt only when passed to `seal`. */
  readonly #adopted = new Map<string, Buffer>();

  constructor(home: string, wrapped: Buffer | undefined, passphrase: string | undefined) {
    this.path = join(home, 'key');
    this.#wrapped = wrapped;
    this.source = wrapped ? 'keychain' : passphrase ? 'environment' : 'file';
    this.#hasFileKey = existsSync(this.path);
    this.#keys = [
      wrapped,
      passphrase ? keyFromPassphrase(passphrase) : undefined,
      this.#hasFileKey ? this.#fromFile() : undefined,
    ].filter((key) => key !== undefined);
  }

  static async open(
    home: string,
    keychain: Keychain | undefined,
    environment = process.env,
  ): Promise<Keyring> {
    return new Keyring(
      home,
      keychain && (await fromKeychain(join(home, 'key.keychain'), keychain)),
      environment.LARDER_KEY,
    );
  }

  /** Throws if there is no key yet, and none can be saved. */
  seal(plain: Uint8Array, place: string, key = this.#first()): Buffer {
    return seal(key, plain, place);
  }

  open(sealed: Uint8Array, place: string): Buffer {
    return unseal(this.#decrypting(), sealed, place, () => this.#advice());
  }

  /** Every key that `open` tries, for a thread of this process to use. */
  decryptionKeys(): Buffer[] {
    return this.#decrypting().map(unshared);
  }

  /**
   * A key that both the desktop app and a service without a keychain can read. If the app uses this home, that is the
   * key file, because an app opened from the desktop does not get the shell's LARDER_KEY.
   */
  sharedKey(): Buffer {
    if (!existsSync(`${this.path}.keychain`)) return this.#first();
    return this.#hasFileKey ? this.#fromFile() : this.#loadFileKey();
  }

  /** Adds a key that the user has supplied in hex, and returns the key derived from it. */
  adopt(hex: string): Buffer {
    const key = this.#adopted.get(hex) ?? hash('sha256', Buffer.from(hex, 'hex'), 'buffer');
    this.#adopted.set(hex, key);
    return key;
  }

  /** A keyed hash (HMAC) of the text: equal for equal texts, and of no use without the key. */
  keyedDigest(text: string): string {
    return createHmac('sha256', this.#first()).update(text).digest('hex').slice(0, 16);
  }

  /** The keys, for a thread of this process to use. The first encrypts. Empty if there is none, and none can be saved. */
  forThread(): Buffer[] {
    try {
      this.#first();
    } catch {
      // The caller can then keep nothing that is sensitive.
    }
    return this.#keys.map(unshared);
  }

  #decrypting(): Buffer[] {
    // A command may have made the key file since this process started.
    if (!this.#hasFileKey && existsSync(this.path)) this.#loadFileKey();
    return [...this.#keys, ...this.#adopted.values()];
  }

  #first(): Buffer {
    return this.#keys[0] ?? this.#loadFileKey();
  }

  /** Makes the file if there is none. */
  #loadFileKey(): Buffer {
    if (!existsSync(this.path)) saveNew(this.path, randomBytes(32).toString('base64'));
    const key = this.#fromFile();
    this.#keys.push(key);
    this.#hasFileKey = true;
    return key;
  }

  #advice(): string {
    return !this.#wrapped && existsSync(`${this.path}.keychain`)
      ? 'The desktop app has a key in the system’s keychain: open the Larder app and allow it to use the keychain, and it takes over from this service'
      : 'Bring back the key file, LARDER_KEY or encryptionKey that was in use then';
  }

  #fromFile(): Buffer {
    return hash('sha256', decodeText(readFileSync(this.path)).text.trim(), 'buffer');
  }
}

/** A small buffer shares its memory with others, all of which would be copied to a thread along with it. */
function unshared(key: Buffer): Buffer {
  return Buffer.from(new Uint8Array(key).buffer);
}

/** If another process has just saved a key, that one stays, as it may already have encrypted something. */
function saveNew(path: string, content: string | Buffer): void {
  withEditLock(dirname(path), () => {
    if (!existsSync(path)) writeFileSync(path, content, { mode: 0o600 });
  });
}

async function fromKeychain(path: string, keychain: Keychain): Promise<Buffer | undefined> {
  try {
    if (!(await keychain.available())) return undefined;
    if (!existsSync(path))
      saveNew(path, await keychain.encrypt(randomBytes(32).toString('base64')));
    return Buffer.from(await keychain.decrypt(readFileSync(path)), 'base64');
  } catch {
    // The keychain is locked, or the person refused access to it.
    return undefined;
  }
}
