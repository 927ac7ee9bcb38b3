import { promisify } from 'node:util';
import { crc32, deflateRawSync, inflateRaw, inflateRawSync } from 'node:zlib';
import type { Sealer } from '../../secrets/secrets.ts';

const COMPRESS_FROM_BYTES = 8 * 1024;
const [DEFLATED, SEALED] = [1, 2];

/** A value as the database holds it. */
export interface Body {
  /** The sum of the flags `DEFLATED` and `SEALED` that apply. */
  form: number;
  /** SQLite notices damage to its own structure, but not inside a value. */
  checksum: number;
  data: Uint8Array;
}

/** What encrypts a value, and the storage location that is authenticated along with the ciphertext. */
export interface Seal<Own = Sealer> {
  sealer: Own | undefined;
  place: string;
}

export function packBody(value: string, seal?: Seal): Body {
  const plain = Buffer.from(value);
  const packed = plain.length < COMPRESS_FROM_BYTES ? plain : deflateRawSync(plain, { level: 1 });
  const [data, form] = packed.length < plain.length ? [packed, DEFLATED] : [plain, 0];
  return sealBody({ form, checksum: crc32(plain), data }, seal);
}

/** Encrypts a body. Its checksum is dropped: AES-GCM checks integrity, and a checksum would leak the plaintext. */
export function sealBody(body: Body, seal?: Seal): Body {
  return seal?.sealer
    ? { form: body.form + SEALED, checksum: 0, data: seal.sealer.seal(body.data, seal.place) }
    : body;
}

/** Returns undefined when the value is not what was stored. Throws `DecryptionError`. */
export function unpackBody(body: Body, seal: Seal<Pick<Sealer, 'open'>>): string | undefined {
  return new PackedValue(body, seal).readSync()?.toString();
}

/** A value that has been decrypted but not yet decompressed. The constructor throws `DecryptionError`. */
export class PackedValue {
  readonly #body: Omit<Body, 'data'>;
  readonly #data: Uint8Array | undefined;

  constructor(body: Body, { sealer, place }: Seal<Pick<Sealer, 'open'>>) {
    this.#data = body.form >= SEALED ? sealer?.open(body.data, place) : body.data;
    this.#body = { form: body.form, checksum: body.checksum };
  }

  get size(): number {
    return this.#data?.length ?? 0;
  }

  /** Returns undefined when the value is damaged. */
  readSync(): Buffer | undefined {
    try {
      return this.#verified(
        this.#data && this.#isDeflated ? inflateRawSync(this.#data) : this.#data,
      );
    } catch {
      return undefined;
    }
  }

  /** Like `readSync`, but inflates on a thread. `mostBytes` is the largest possible size, so one buffer is enough. */
  async read(mostBytes: number): Promise<Buffer | undefined> {
    if (!this.#data || !this.#isDeflated) return this.readSync();
    const plain = promisify(inflateRaw)(this.#data, { chunkSize: mostBytes + 64 });
    return this.#verified(await plain.catch(() => undefined));
  }

  get #isDeflated(): boolean {
    return this.#body.form % SEALED === DEFLATED;
  }

  #verified(plain: Uint8Array | undefined): Buffer | undefined {
    const { form, checksum } = this.#body;
    return plain && (form >= SEALED || crc32(plain) === checksum)
      ? Buffer.from(plain.buffer, plain.byteOffset, plain.length)
      : undefined;
  }
}
