import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeFileSync } from 'atomically';
import { z } from 'zod';
import { messageOf, Refusal } from '../errors.ts';
import type { Keychain } from '../host.ts';
import { loadKeys } from './keys.ts';

const CIPHER = 'aes-256-gcm';

const fileSchema = z.object({
  version: z.literal(1),
  items: z.record(
    z.string(),
    z.object({ key: z.string(), iv: z.base64(), tag: z.base64(), data: z.base64() }),
  ),
});
type Items = z.output<typeof fileSchema>['items'];

/** Named secrets, each sealed with AES-256-GCM, in credentials.json. */
export class Vault {
  readonly #path: string;
  readonly #loadKeys: () => ReturnType<typeof loadKeys>;
  /** Loaded on first need, since opening a keychain may ask the person. */
  #keys: ReturnType<typeof loadKeys> | undefined;

  constructor(home: string, keychain: Keychain | undefined) {
    this.#path = join(home, 'credentials.json');
    this.#loadKeys = () => (this.#keys ??= loadKeys(home, keychain));
  }

  has(name: string): boolean {
    try {
      return Object.hasOwn(this.#read(), name);
    } catch {
      return false;
    }
  }

  /** Refuses, and changes nothing, if the secret is there and cannot be opened. */
  async get(name: string): Promise<string | undefined> {
    const item = this.#read()[name];
    if (!item) return undefined;
    const key = (await this.#loadKeys()).find(({ id }) => id === item.key);
    if (!key)
      throw new Refusal('conflict', 'it was encrypted with a key that this Larder does not have');
    try {
      const decipher = createDecipheriv(CIPHER, key.bytes, Buffer.from(item.iv, 'base64'), {
        authTagLength: 16,
      });
      decipher.setAAD(Buffer.from(name)).setAuthTag(Buffer.from(item.tag, 'base64'));
      return Buffer.concat([decipher.update(item.data, 'base64'), decipher.final()]).toString();
    } catch {
      throw new Refusal('conflict', `it was altered in ${this.#path}`);
    }
  }

  async set(name: string, secret: string): Promise<void> {
    const [key] = await this.#loadKeys();
    const iv = randomBytes(12);
    const cipher = createCipheriv(CIPHER, key.bytes, iv).setAAD(Buffer.from(name));
    const data = Buffer.concat([cipher.update(secret), cipher.final()]).toString('base64');
    const item = {
      key: key.id,
      iv: iv.toString('base64'),
      tag: cipher.getAuthTag().toString('base64'),
      data,
    };
    this.#write({ ...this.#read(), [name]: item });
  }

  delete(name: string): void {
    if (!this.has(name)) return;
    const { [name]: _deleted, ...items } = this.#read();
    this.#write(items);
  }

  #read(): Items {
    if (!existsSync(this.#path)) return {};
    try {
      return fileSchema.parse(JSON.parse(readFileSync(this.#path, 'utf8'))).items;
    } catch (error) {
      const cause =
        error instanceof z.ZodError ? 'it is damaged, or from a newer Larder' : messageOf(error);
      throw new Refusal('conflict', `${this.#path} cannot be read: ${cause}`);
    }
  }

  #write(items: Items): void {
    writeFileSync(this.#path, JSON.stringify({ version: 1, items }, undefined, 2), { mode: 0o600 });
  }
}
