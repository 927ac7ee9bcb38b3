import { fillPlaceholders } from '../config/launch.ts';
import type { Config } from '../config/schema.ts';
import type { Notices } from '../runtime/notices.ts';
import { isObject, parseJson, parseObject } from '../text/json.ts';
import { DecryptionError } from './cipher.ts';
import type { Keyring } from './keyring.ts';
import { Sensitive } from './sensitive.ts';
import { Vault } from './vault.ts';

/** What the cache needs in order to encrypt. */
export type Sealer = Pick<Secrets, 'wants' | 'signs' | 'seal' | 'open' | 'decryptionKeys'>;

/** Decides what is encrypted, and encrypts and decrypts it. */
export class Secrets {
  readonly keyring: Keyring;
  readonly vault: Vault;
  readonly sensitive: Sensitive;
  readonly #settings: () => Config['security'];
  readonly #notices: Notices;

  constructor(
    home: string,
    keyring: Keyring,
    settings: () => Config['security'],
    notices: Notices,
  ) {
    this.keyring = keyring;
    this.vault = new Vault(home, keyring, (item, isMarked) => {
      if (isMarked) this.sensitive.addCredentials([item]);
      // An OAuth sign-in is saved as JSON. Register the tokens in it, so that they are recognised in other text.
      if (item.startsWith('{'))
        this.sensitive.addCredentials(this.sensitive.secretsOf(parseObject(item)));
    });
    this.sensitive = new Sensitive(() => settings().sensitivePatterns);
    this.#settings = settings;
    this.#notices = notices;
  }

  /** What another thread needs in order to find the same secrets. */
  signs(): { patterns: string[]; credentials: string[] } {
    return {
      patterns: this.#settings().sensitivePatterns,
      credentials: [...this.sensitive.credentials],
    };
  }

  get encryptsAll(): boolean {
    return this.#settings().encryptAll;
  }

  /** `args` is JSON. */
  isSensitive(value: string, args = '{}'): boolean {
    const parsed = parseJson(args);
    return (
      (isObject(parsed) && this.sensitive.asksForSecret(parsed)) ||
      this.sensitive.isIn(args) ||
      this.sensitive.isIn(value)
    );
  }

  wants(value: string, args?: string): boolean {
    return this.encryptsAll || this.isSensitive(value, args);
  }

  seal(plain: Uint8Array, place: string): Buffer {
    return this.keyring.seal(plain, place);
  }

  open(sealed: Uint8Array, place: string): Buffer {
    try {
      return this.keyring.open(sealed, place);
    } catch (error) {
      if (error instanceof DecryptionError)
        this.#notices.raise(
          'key',
          'warning',
          `Something that Larder has kept cannot be read: ${error.message}. It has not been deleted.`,
        );
      throw error;
    }
  }

  decryptionKeys(): Buffer[] {
    return this.keyring.decryptionKeys();
  }

  /** The `Sealer` for `@store` values. config.json may ask for all of them to be encrypted, and with a separate key. */
  forStore(settings: () => { encryptAll: boolean; hexKey?: string }): Sealer {
    const ownKey = () => {
      const { hexKey } = settings();
      return hexKey === undefined ? undefined : this.keyring.adopt(hexKey);
    };
    return {
      signs: () => this.signs(),
      wants: (value, args) => settings().encryptAll || this.wants(value, args),
      seal: (plain, place) => this.keyring.seal(plain, place, ownKey()),
      open: (sealed, place) => {
        ownKey();
        return this.open(sealed, place);
      },
      decryptionKeys: () => {
        ownKey();
        return this.decryptionKeys();
      },
    };
  }

  /** A setting with its placeholders filled in. */
  fill(setting: string): string {
    return fillPlaceholders(setting, process.env, this.vault.secretOf);
  }
}
