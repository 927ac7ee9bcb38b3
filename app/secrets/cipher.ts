import { createCipheriv, createDecipheriv, hash, randomBytes } from 'node:crypto';
import { Refusal } from '../runtime/errors.ts';

const [ID_BYTES, IV_BYTES, TAG_BYTES] = [4, 12, 16];
const HEAD_BYTES = ID_BYTES + IV_BYTES + TAG_BYTES;

/** Encrypted data cannot be decrypted. The message is a clause ("it has been altered…") for use in a longer one. */
export class DecryptionError extends Refusal {
  constructor(message: string) {
    super('conflict', message);
  }
}

/** A short id that says which key encrypted a value, without revealing anything about the key. */
function idOf(key: Buffer): Buffer {
  return hash('sha256', Buffer.concat([Buffer.from('id'), key]), 'buffer').subarray(0, ID_BYTES);
}

/**
 * Encrypts with AES-256-GCM. `place` names where the value is stored, and is authenticated as associated data, so that
 * the ciphertext cannot be moved elsewhere.
 */
export function seal(key: Buffer, plain: Uint8Array, place: string): Buffer {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv('aes-256-gcm', key, iv).setAAD(Buffer.from(place));
  const data = Buffer.concat([cipher.update(plain), cipher.final()]);
  return Buffer.concat([idOf(key), iv, cipher.getAuthTag(), data]);
}

/** `advice` says what the person can do about a key that is missing. */
export function unseal(
  keys: Buffer[],
  sealed: Uint8Array,
  place: string,
  advice?: () => string,
): Buffer {
  const key = keys.find((own) => idOf(own).equals(sealed.subarray(0, ID_BYTES)));
  if (!key)
    throw new DecryptionError(
      `it was encrypted with a key that this Larder does not have${advice ? `. ${advice()}` : ''}`,
    );
  try {
    const decipher = createDecipheriv(
      'aes-256-gcm',
      key,
      sealed.subarray(ID_BYTES, ID_BYTES + IV_BYTES),
      { authTagLength: TAG_BYTES },
    );
    decipher
      .setAAD(Buffer.from(place))
      .setAuthTag(sealed.subarray(ID_BYTES + IV_BYTES, HEAD_BYTES));
    return Buffer.concat([decipher.update(sealed.subarray(HEAD_BYTES)), decipher.final()]);
  } catch {
    throw new DecryptionError('it has been altered since it was encrypted');
  }
}
