import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib';

const COMPRESS_FROM_BYTES = 8 * 1024;

/** A value as the database holds it. */
export interface Body {
  compressed: number;
  /** SQLite notices damage to its own structure, but not inside a value. */
  checksum: number;
  data: Uint8Array;
}

export function packBody(value: string): Body {
  const plain = Buffer.from(value);
  const packed = plain.length < COMPRESS_FROM_BYTES ? plain : deflateRawSync(plain, { level: 1 });
  const data = packed.length < plain.length ? packed : plain;
  return { compressed: Number(data !== plain), checksum: crc32(plain), data };
}

/** The value, or `undefined` if it is not what was stored. */
export function unpackBody({ compressed, checksum, data }: Body): string | undefined {
  try {
    const plain = compressed ? inflateRawSync(data) : data;
    return crc32(plain) === checksum
      ? new TextDecoder('utf-8', { ignoreBOM: true }).decode(plain)
      : undefined;
  } catch {
    return undefined;
  }
}
