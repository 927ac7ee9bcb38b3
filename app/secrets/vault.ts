import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeFileSync } from 'atomically';
import { z } from 'zod';
import { withEditLock } from '../home/edit-lock.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import { decodeText } from '../text/text-file.ts';
import type { Keyring } from './keyring.ts';

const fileSchema = z.object({ version: z.literal(1), items: z.record(z.string(), z.string()) });
type Items = z.output<typeof fileSchema>['items'];

/** Begins the id of a value that the user has marked as secret. Other ids are hexadecimal. */
const MARKED = 'm';

function isMarkedItem(name: string): boolean {
  return name.startsWith(`secret ${MARKED}`);
}

/** Named secrets, each encrypted, in credentials.json. */
export class Vault {
  readonly #home: string;
  readonly #path: string;
  readonly #keyring: Keyring;
  readonly #onUse: (secret: string, isMarked: boolean) => void;

  /** `onUse` is called with each secret that is saved or decrypted. */
  constructor(home: string, keyring: Keyring, onUse: (secret: string, isMarked: boolean) => void) {
    this.#onUse = onUse;
    this.#home = home;
    this.#path = join(home, 'credentials.json');
    this.#keyring = keyring;
  }

  has(name: string): boolean {
    try {
      return Object.hasOwn(this.#read(), name);
    } catch {
      return false;
    }
  }

  /** Refuses, and changes nothing, if the secret is there and cannot be opened. */
  get(name: string): string | undefined {
    const item = this.#read()[name];
    const secret = item && this.#keyring.open(Buffer.from(item, 'base64'), name).toString();
    if (secret) this.#onUse(secret, isMarkedItem(name));
    return secret;
  }

  /** A `shared` secret is encrypted with a key that needs no keychain. */
  set(name: string, secret: string, shared = false): void {
    this.#onUse(secret, isMarkedItem(name));
    const key = shared ? this.#keyring.sharedKey() : undefined;
    const item = this.#keyring.seal(Buffer.from(secret), name, key).toString('base64');
    this.#edit((items) => ({ ...items, [name]: item }));
  }

  delete(name: string): void {
    if (this.has(name)) this.#edit(({ [name]: _deleted, ...items }) => items);
  }

  /** Saves a secret from the settings, and returns the `${secret:ID}` placeholder to write in its place. */
  add(secret: string, shared: boolean, isMarked = false): string {
    const id = (isMarked ? MARKED : '') + randomBytes(4).toString('hex');
    this.set(`secret ${id}`, secret, shared);
    return `\${secret:${id}}`;
  }

  readonly secretOf = (id: string): string => {
    try {
      const secret = this.get(`secret ${id}`);
      if (secret === undefined) throw new Error(`it is not in ${this.#path}`);
      return secret;
    } catch (error) {
      throw new Refusal('conflict', `\${secret:${id}} cannot be used, as ${messageOf(error)}`);
    }
  };

  #read(): Items {
    if (!existsSync(this.#path)) return {};
    try {
      return fileSchema.parse(JSON.parse(decodeText(readFileSync(this.#path)).text)).items;
    } catch (error) {
      const cause =
        error instanceof z.ZodError || error instanceof SyntaxError
          ? 'it is damaged, or from a newer Larder'
          : messageOf(error);
      throw new Refusal('conflict', `${this.#path} cannot be read: ${cause}`);
    }
  }

  #edit(change: (items: Items) => Items): void {
    withEditLock(this.#home, () => {
      const file = { version: 1, items: change(this.#read()) };
      writeFileSync(this.#path, JSON.stringify(file, undefined, 2), { mode: 0o600 });
    });
  }
}
