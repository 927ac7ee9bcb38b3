// The format is described at https://www.sqlite.org/fileformat2.html#record_format

export type Column = null | number | string | Uint8Array;

/** The bytes of the serial types 0 to 9: null, six sizes of integer, a float, and the constants 0 and 1. */
const FIXED_BYTES = [0, 1, 2, 3, 4, 6, 8, 8, 0, 0];
const [FLOAT, ZERO, ONE, FIRST_VARIABLE] = [7, 8, 9, 12];

/** Reads SQLite's variable-length integers one after another. Throws a RangeError at the end of the bytes. */
export class Varints {
  at: number;
  readonly #bytes: Buffer;

  constructor(bytes: Buffer, at = 0) {
    this.#bytes = bytes;
    this.at = at;
  }

  next(): number {
    let value = 0;
    for (let index = 0; index < 8; index++) {
      const byte = this.#bytes.readUInt8(this.at++);
      value = value * 128 + (byte & 0x7f);
      if (byte < 0x80) return value;
    }
    return value * 256 + this.#bytes.readUInt8(this.at++);
  }
}

/** The header of a row or an index key, which gives the type and the size of each column. */
export class RowHeader {
  /** A letter for each column: `n` for a number, `t` for text, `b` for a blob, and `-` for null. */
  readonly shape: string;
  /** The size of the whole row, with this header. */
  readonly rowBytes: number;
  readonly #types: number[] = [];
  readonly #headerBytes: number;

  /** `start` is the first part of the row. Throws a RangeError if it does not hold a header. */
  constructor(start: Buffer) {
    const varints = new Varints(start);
    this.#headerBytes = varints.next();
    while (varints.at < this.#headerBytes) this.#types.push(varints.next());
    this.shape = this.#types.map(letterOf).join('');
    this.rowBytes = this.#types.reduce((sum, type) => sum + bytesOf(type), this.#headerBytes);
  }

  /** Decodes as many columns as are complete in `row`. */
  columnsIn(row: Buffer): Column[] {
    const columns: Column[] = [];
    let at = this.#headerBytes;
    for (const type of this.#types) {
      const end = at + bytesOf(type);
      if (end > row.length) break;
      columns.push(decode(type, row, at, end));
      at = end;
    }
    return columns;
  }
}

function letterOf(type: number): string {
  if (type < FIRST_VARIABLE) return type === 0 ? '-' : 'n';
  return type % 2 === 0 ? 'b' : 't';
}

/** The two reserved types give NaN, so that a row with one never has the expected size. */
function bytesOf(type: number): number {
  return type < FIRST_VARIABLE
    ? (FIXED_BYTES[type] ?? NaN)
    : Math.floor((type - FIRST_VARIABLE) / 2);
}

function decode(type: number, row: Buffer, at: number, end: number): Column {
  if (type >= FIRST_VARIABLE)
    return type % 2 === 0 ? row.subarray(at, end) : row.toString('utf8', at, end);
  if (type === 0) return null;
  if (type === ZERO || type === ONE) return type - ZERO;
  if (type === FLOAT) return row.readDoubleBE(at);
  return end - at === 8 ? Number(row.readBigInt64BE(at)) : row.readIntBE(at, end - at);
}
