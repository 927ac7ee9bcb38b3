import type { Config } from '../config/schema.ts';
import { seal, DecryptionError, unseal } from '../secrets/cipher.ts';
import { keyFromPassphrase } from '../secrets/keyring.ts';
import type { Secrets } from '../secrets/secrets.ts';
import { parseJson } from '../text/json.ts';

/** Encodes messages for Redis. With a team key, every message is encrypted. Without one, nothing sensitive is sent. */
export class Envelope {
  readonly #secrets: Secrets;
  readonly #settings: () => Config['redis'];
  #key: { setting: string; bytes: Buffer } | undefined;

  constructor(secrets: Secrets, settings: () => Config['redis']) {
    this.#secrets = secrets;
    this.#settings = settings;
  }

  /**
   * Returns undefined if the message is private or sensitive and there is no team key. `about` is its originating call.
   */
  wrap(
    message: object,
    place: string,
    about: { arguments?: string; partition?: string } = {},
  ): string | undefined {
    const key = this.#teamKey();
    const text = JSON.stringify(message);
    if (key) return seal(key, Buffer.from(text), place).toString('base64');
    return about.partition || this.#secrets.wants(text, about.arguments) ? undefined : text;
  }

  unwrap(text: string, place: string): unknown {
    const key = this.#teamKey();
    if (!key && !text.startsWith('{'))
      throw new DecryptionError('it is encrypted, and redis.teamKey is not set here');
    return parseJson(key ? unseal([key], Buffer.from(text, 'base64'), place).toString() : text);
  }

  #teamKey(): Buffer | undefined {
    const setting = this.#settings().teamKey;
    if (setting === undefined) return undefined;
    if (this.#key?.setting !== setting)
      this.#key = { setting, bytes: keyFromPassphrase(this.#secrets.fill(setting)) };
    return this.#key.bytes;
  }
}
