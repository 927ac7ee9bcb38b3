import { readSync } from 'node:fs';

// The format is described at https://www.sqlite.org/fileformat2.html#the_write_ahead_log
const HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 24;
const [LITTLE_ENDIAN_MAGIC, BIG_ENDIAN_MAGIC] = [0x377f0682, 0x377f0683];

/** What the committed transactions in a write-ahead log have changed. */
export interface WalIndex {
  pageSize: number;
  /** How many pages the database has after the last commit. */
  pageCount: number;
  /** By page number, where in the log the latest copy of that page starts. */
  offsets: Map<number, number>;
}

/** Reads a log up to its first invalid frame, as SQLite does. Returns undefined if it holds no commit. */
export function indexWal(descriptor: number): WalIndex | undefined {
  const header = Buffer.alloc(HEADER_BYTES);
  readSync(descriptor, header, { position: 0 });
  const magic = header.readUInt32BE(0);
  if (magic !== LITTLE_ENDIAN_MAGIC && magic !== BIG_ENDIAN_MAGIC) return undefined;
  const checksum = new RunningChecksum(magic === LITTLE_ENDIAN_MAGIC);
  if (!checksum.add(header.subarray(0, 24)).equals(header.subarray(24))) return undefined;

  const index: WalIndex = { pageSize: header.readUInt32BE(8), pageCount: 0, offsets: new Map() };
  const uncommitted = new Map<number, number>();
  const frame = Buffer.alloc(FRAME_HEADER_BYTES + index.pageSize);
  for (let position = HEADER_BYTES; ; position += frame.length) {
    if (readSync(descriptor, frame, { position }) < frame.length) break;
    // A frame with another salt is left over from before the log was last restarted.
    if (!frame.subarray(8, 16).equals(header.subarray(16, 24))) break;
    checksum.add(frame.subarray(0, 8)).add(frame.subarray(FRAME_HEADER_BYTES));
    if (!checksum.equals(frame.subarray(16, 24))) break;
    uncommitted.set(frame.readUInt32BE(0), position + FRAME_HEADER_BYTES);
    // Only the last frame of a transaction gives the size of the database.
    if (frame.readUInt32BE(4) === 0) continue;
    index.pageCount = frame.readUInt32BE(4);
    for (const [page, offset] of uncommitted) index.offsets.set(page, offset);
    uncommitted.clear();
  }
  return index.pageCount > 0 ? index : undefined;
}

/** The checksum of a frame covers the log's header and all earlier frames too. */
class RunningChecksum {
  readonly #isLittleEndian: boolean;
  #first = 0;
  #second = 0;

  constructor(isLittleEndian: boolean) {
    this.#isLittleEndian = isLittleEndian;
  }

  add(bytes: Buffer): this {
    const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    for (let at = 0; at < bytes.length; at += 8) {
      this.#first = (this.#first + words.getUint32(at, this.#isLittleEndian) + this.#second) >>> 0;
      this.#second =
        (this.#second + words.getUint32(at + 4, this.#isLittleEndian) + this.#first) >>> 0;
    }
    return this;
  }

  equals(stored: Buffer): boolean {
    return stored.readUInt32BE(0) === this.#first && stored.readUInt32BE(4) === this.#second;
  }
}
